"""Photovoltaic generation. Zia et al. (2019), (9) to (11), (14) and (18) to (20)."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from dcopf import economics
from dcopf.base.arrays import Floats
from dcopf.data.schema.fields import (
    NonNegative,
    Range,
    Share,
    Years,
    instead_of,
    not_above,
    number,
    require,
)
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import PowerSeries, SeriesLike, series
from dcopf.devices.site import Site
from dcopf.devices.sources.renewable import Renewable


class PVArray(Record):
    """Available power from the weather."""

    rated_kw: NonNegative
    """Output at 1000 W/m² and a cell temperature of 25 °C."""
    irradiance_w_m2: Annotated[SeriesLike, series("irradiance", Range(at_least=0, at_most=2000))]
    """Irradiance on the plane of the array."""
    temperature_c: Annotated[SeriesLike, series("temperature", Range(at_least=-90, at_most=90))]
    """Air temperature."""
    power_loss_per_c: Annotated[float, number(at_least=0, at_most=0.05)] = 0.004
    """γ: the share of output lost for each degree that the cells are above 25 °C."""
    noct_c: Annotated[float, number(at_least=20, at_most=90)] = 45
    """Nominal operating cell temperature."""


class Lcoe(Record):
    """The levelised cost of energy, as the cost of each kWh. Amounts are per rated kW."""

    investment_per_kw: NonNegative
    """Paid at the start."""
    upkeep_per_kw_year: NonNegative = 0
    """Operation and maintenance."""
    yield_kwh_per_kw_year: Annotated[float, number(above=0, at_most=8784)]
    """Energy of the first year."""
    life_years: Years
    """Years of operation."""
    discount_rate: Share
    """As a fraction: 0.05 is 5 %."""
    degradation_per_year: Share = 0
    """The share of yield lost each year from the second on."""

    @property
    def per_kwh(self) -> float:
        return economics.lcoe_per_kwh(
            investment=self.investment_per_kw,
            upkeep_per_year=self.upkeep_per_kw_year,
            energy_kwh_per_year=self.yield_kwh_per_kw_year,
            life_years=self.life_years,
            discount_rate=self.discount_rate,
            degradation_per_year=self.degradation_per_year,
        )


def _outlives(degradation: float, info: ValidationInfo) -> float:
    most = 1 / info.data.get("life_years", 1)
    require(degradation, degradation <= most, f"must leave some yield, so be at most {most:.3g}")
    return degradation


class PVAvailability(Record):
    """The investment as a cost for each day, in or out of service. Silva et al. (2020), (44)."""

    investment: NonNegative
    """Of the whole plant."""
    life_years: Years
    """Years of operation."""
    degradation_per_year: Annotated[Share, AfterValidator(_outlives)] = 0
    """The share of the first year's yield that each further year lacks."""
    age_years: Annotated[NonNegative, not_above("life_years")] = 0
    """0 in the first year."""

    @property
    def per_day(self) -> float:
        return economics.pv_availability_cost_per_day(**dict(self))


class PV(Renewable):
    """A source with a given available power."""

    kind = "pv"
    fleet_fields = ("available_kw", "cost_per_kwh", "out_of_service")

    array: PVArray | None = None
    """Rating and weather, in place of `available_kw`."""
    available_kw: Annotated[PowerSeries | None, instead_of("array", one_required=True)] = None
    """Most power that it can give."""
    lcoe: Annotated[Lcoe | None, instead_of("cost_per_kwh")] = None
    """Lifetime costs, in place of `cost_per_kwh`."""
    availability: PVAvailability | None = None
    """A fixed cost for each day."""

    def _potential_kw(self, site: Site) -> Floats:
        if (array := self.array) is None:
            return site.time.values(self.available_kw)
        return economics.pv_power_kw(
            array.rated_kw,
            site.time.values(array.irradiance_w_m2),
            site.time.values(array.temperature_c),
            power_loss_per_c=array.power_loss_per_c,
            noct_c=array.noct_c,
        )

    def _price(self, site: Site) -> Floats:
        return site.time.values(self.lcoe.per_kwh if self.lcoe else self.cost_per_kwh)

    def costs_per_day(self) -> dict[str, float]:
        return {"pv_availability": self.availability.per_day} if self.availability else {}

    def input_warnings(self, site: Site) -> Iterator[str]:
        if self.array and 0 < (peak := site.time.values(self.array.irradiance_w_m2).max()) < 12:
            yield f"array.irradiance_w_m2: its peak is {peak:.3g}; is it in kW/m² or kWh/m²?"
