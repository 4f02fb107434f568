"""A source whose power the weather gives, and which may be curtailed."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Literal, Self

from dcopf.base.arrays import Floats
from dcopf.base.checks import Check, equal, within
from dcopf.data.schema.series import CostSeries, FlagSeries, PriceSeries
from dcopf.devices.base import Device, Outputs, Schedule
from dcopf.devices.declarations import ForecastErrors, SetPoint
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site


class Renewable(Device):
    """What PV and wind power have in common."""

    cost_per_kwh: PriceSeries = 0
    """Each kWh of the plant's energy costs this amount. `dispatch` says on which energy it is
    paid."""
    dispatch: Literal["priced", "must_take", "sunk"] = "priced"
    """With `"priced"`, the cost is paid on the energy produced, so the plant is curtailed when
    other power is cheaper. With `"must_take"` it is never curtailed, and with `"sunk"` the cost is
    paid on all available energy, so only power that has no use is curtailed."""
    curtailment_cost_per_kwh: CostSeries = 0
    """This amount is paid for each kWh that is available but not used."""
    out_of_service: FlagSeries = 0
    """The plant gives nothing at the steps where this series is 1, whatever the weather."""

    @abstractmethod
    def _potential_kw(self, site: Site) -> Floats:
        """What the weather allows."""

    def _available_kw(self, site: Site) -> Floats:
        return self._potential_kw(site) * (1 - site.time.values(self.out_of_service))

    def _price(self, site: Site) -> Floats:
        return site.time.values(self.cost_per_kwh)

    def ratings_kw(self, site: Site) -> tuple[Floats, float]:
        return self._available_kw(site), 0

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        available = self._available_kw(site)
        output = model.power(model.supply_kw, available if self.dispatch == "must_take" else 0)
        curtailed = available - output
        paid = output + curtailed if self.dispatch == "sunk" else output
        model.pay_per_kwh(self.kind, self._price(site), paid)
        if (penalty := site.time.values(self.curtailment_cost_per_kwh)).any():
            model.pay_per_kwh("curtailed_generation", penalty, curtailed)
        return {"power_kw": output, "curtailed_kw": curtailed}

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        output, available = schedule["power_kw"], self._available_kw(site)
        least = available if self.dispatch == "must_take" else 0
        yield within("limit_kw", "available power", output, least, available)
        yield equal("balance_kw", "curtailment", schedule["curtailed_kw"], available - output)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        hours = site.time.step_hours
        paid_kw = self._available_kw(site) if self.dispatch == "sunk" else schedule["power_kw"]
        costs = {self.kind: self._price(site) * paid_kw * hours}
        if (penalty := site.time.values(self.curtailment_cost_per_kwh)).any():
            costs["curtailed_generation"] = penalty * schedule["curtailed_kw"] * hours
        return costs

    def carried_states(self, site: Site) -> tuple[()]:
        return ()

    def in_contingency(self, site: Site) -> Self:
        return self.model_copy(update={"dispatch": "priced"})

    def with_forecast_errors(self, errors: ForecastErrors, site: Site) -> Self:
        weather = {key: None for key in ("array", "turbine") if hasattr(self, key)}
        available_kw = self._available_kw(site) * (1 - errors.renewable)
        return self.model_copy(update=weather | {"available_kw": available_kw})

    def forecast_net_load_kw(self, site: Site) -> Floats:
        return -self._available_kw(site)

    def default_set_point(self, site: Site) -> SetPoint:
        return SetPoint(self._available_kw(site))

    def following(self, power_kw: Floats, schedule: Schedule, site: Site) -> Schedule:
        return {"power_kw": power_kw, "curtailed_kw": self._available_kw(site) - power_kw}

    def forced_kw(self, site: Site) -> tuple[float, float]:
        return float(self._available_kw(site).max()) * (self.dispatch == "must_take"), 0
