"""Photovoltaic generation. Zia et al. (2019), (9) to (11), (14) and (18) to (20)."""

from collections.abc import Iterator
from typing import Annotated, Literal

from dcopf import economics
from dcopf.arrays import Floats
from dcopf.checks import Check, equal, within
from dcopf.devices.base import Device, Outputs, Schedule, Setting, Site
from dcopf.devices.model import DeviceModel
from dcopf.schema.fields import NonNegative, Range, Share, Years, instead_of, number
from dcopf.schema.record import Record
from dcopf.schema.series import PowerSeries, PriceSeries, SeriesLike, series


class PVArray(Record):
    """Available power from the weather."""

    rated_kw: NonNegative
    """Output at 1000 W/m² and a cell temperature of 25 °C."""
    irradiance_w_m2: Annotated[
        SeriesLike, series("irradiance", Range(at_least=0, at_most=2000).check)
    ]
    """Irradiance on the plane of the array."""
    temperature_c: Annotated[
        SeriesLike, series("temperature", Range(at_least=-90, at_most=90).check)
    ]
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


class PV(Device):
    """A source with a given available power."""

    kind = "pv"

    array: PVArray | None = None
    """Rating and weather, in place of `available_kw`."""
    available_kw: Annotated[PowerSeries | None, instead_of("array", one_required=True)] = None
    """Most power that it can give."""
    cost_per_kwh: PriceSeries = 0
    """Cost of its energy."""
    lcoe: Annotated[Lcoe | None, instead_of("cost_per_kwh")] = None
    """Lifetime costs, in place of `cost_per_kwh`."""
    dispatch: Literal["priced", "must_take", "sunk"] = "priced"
    """`priced`: paid on what is produced, so curtailed when other power is cheaper.
    `must_take`: never curtailed. `sunk`: paid on what is available, so curtailed only when
    there is no use for it."""

    def _available_kw(self, site: Site) -> Floats:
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

    def ratings_kw(self, site: Site) -> tuple[Floats, float]:
        return self._available_kw(site), 0

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        available = self._available_kw(site)
        output = model.power(model.supply_kw, available if self.dispatch == "must_take" else 0)
        curtailed = available - output
        paid = output + curtailed if self.dispatch == "sunk" else output
        model.pay_per_kwh("pv", self._price(site), paid)
        return {"power_kw": output, "curtailed_kw": curtailed}

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        output, available = schedule["power_kw"], self._available_kw(site)
        least = available if self.dispatch == "must_take" else 0
        yield within("limit_kw", "available power", output, least, available)
        yield equal("balance_kw", "curtailment", schedule["curtailed_kw"], available - output)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        paid_kw = self._available_kw(site) if self.dispatch == "sunk" else schedule["power_kw"]
        return {"pv": self._price(site) * paid_kw * site.time.step_hours}

    def left_alone(self, site: Site) -> Setting:
        return Setting(self._available_kw(site))

    def following(self, power_kw: Floats, schedule: Schedule, site: Site) -> Schedule:
        return {"power_kw": power_kw, "curtailed_kw": self._available_kw(site) - power_kw}

    def forced_kw(self, site: Site) -> tuple[float, float]:
        return float(self._available_kw(site).max()) * (self.dispatch == "must_take"), 0

    def doubts(self, site: Site) -> Iterator[str]:
        if self.array and 0 < (peak := site.time.values(self.array.irradiance_w_m2).max()) < 12:
            yield f"array.irradiance_w_m2: its peak is {peak:.3g}; is it in kW/m² or kWh/m²?"
