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
    """The rating of a PV array and its weather, from which the available power follows.

    At the irradiance G and the air temperature T, the cell temperature and the power are

        T_cell = T + (noct_c − 20)·G/800

        P = rated_kw·G/1000·(1 − power_loss_per_c·(T_cell − 25))

    Source: Zia et al. (2019), (9), (10), (18) and (19).

    Examples
    --------
    >>> array = dcopf.PVArray(rated_kw=20, irradiance_w_m2=[0, 450, 900], temperature_c=18)
    """

    rated_kw: NonNegative
    """The array gives this power, in kW, at 1000 W/m² and a cell temperature of 25 °C."""
    irradiance_w_m2: Annotated[SeriesLike, series("irradiance", Range(at_least=0, at_most=2000))]
    """This irradiance falls on the plane of the array, in W/m²."""
    temperature_c: Annotated[SeriesLike, series("temperature", Range(at_least=-90, at_most=90))]
    """The air has this temperature, in °C."""
    power_loss_per_c: Annotated[float, number(at_least=0, at_most=0.05)] = 0.004
    """The output falls by this share for each °C by which the cells are warmer than 25 °C."""
    noct_c: Annotated[float, number(at_least=20, at_most=90)] = 45
    """This is the nominal operating cell temperature (NOCT) of the data sheet, in °C."""


class Lcoe(Record):
    """The levelised cost of energy (LCOE) of a PV plant, which becomes its cost per kWh.

    With the discount rate r, the degradation σ and sums over the years i = 1 to n,

        LCOE = (investment + Σ upkeep/(1 + r)^i) / (Σ yield·(1 − σ)^(i − 1)/(1 + r)^i)

    Source: Zia et al. (2019), (11).

    Examples
    --------
    With no discounting, 1000 is spread over 20 years of 1250 kWh.

    >>> lcoe = dcopf.Lcoe(
    ...     investment_per_kw=1000, yield_kwh_per_kw_year=1250, life_years=20, discount_rate=0
    ... )
    >>> lcoe.per_kwh
    0.04
    """

    investment_per_kw: NonNegative
    """This amount is paid at the start for each rated kW."""
    upkeep_per_kw_year: NonNegative = 0
    """Operation and maintenance cost this amount each year for each rated kW."""
    yield_kwh_per_kw_year: Annotated[float, number(above=0, at_most=8784)]
    """Each rated kW produces this many kWh in the first year."""
    life_years: Years
    """The plant operates for this many years."""
    discount_rate: Share
    """Future money is discounted at this rate per year. It is a fraction, so 0.05 is 5 %."""
    degradation_per_year: Share = 0
    """From the second year on, the yield falls by this share each year."""

    @property
    def per_kwh(self) -> float:
        """The levelised cost of each kWh."""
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
    """The investment in a PV plant, as a fixed cost for each day.

    The investment is shared among the years of the life in proportion to their yield. With the
    degradation κ and a life of n years, a day costs

        investment/365·(1 − κ·age_years)/(n·(1 − κ·(n − 1)/2))

    It is paid whether or not the plant is in service. Source: Silva et al. (2020), (44).

    Examples
    --------
    >>> dcopf.PVAvailability(investment=36500, life_years=20).per_day
    5.0
    """

    investment: NonNegative
    """The whole plant costs this amount."""
    life_years: Years
    """The plant operates for this many years."""
    degradation_per_year: Annotated[Share, AfterValidator(_outlives)] = 0
    """Each year, the yield falls by this share of the first year's yield."""
    age_years: Annotated[NonNegative, not_above("life_years")] = 0
    """The plant is this many years old. Its age is 0 in the first year."""

    @property
    def per_day(self) -> float:
        """The cost of one day at the plant's present age."""
        return economics.pv_availability_cost_per_day(**dict(self))


class PV(Renewable):
    """A photovoltaic plant, whose output may be curtailed.

    At each step, its output P satisfies

        0 ≤ P ≤ available power

    Give the available power as a series, or give an `array` from whose weather it is computed.
    Source: Zia et al. (2019), (18) to (20).

    Examples
    --------
    >>> roof = dcopf.PV(name="roof", bus="hall", available_kw=[0, 9, 17])
    """

    kind = "pv"
    fleet_fields = ("available_kw", "cost_per_kwh", "out_of_service")

    array: PVArray | None = None
    """This table gives the rating and the weather. Give either this key or `available_kw`."""
    available_kw: Annotated[PowerSeries | None, instead_of("array", one_required=True)] = None
    """The plant can give at most this power, in kW. Give either this key or `array`."""
    lcoe: Annotated[Lcoe | None, instead_of("cost_per_kwh")] = None
    """This table derives the cost of each kWh from the costs over the plant's life. Give it in
    place of `cost_per_kwh`."""
    availability: PVAvailability | None = None
    """This table adds the investment as a fixed cost for each day."""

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
