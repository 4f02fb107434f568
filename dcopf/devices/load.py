"""Demand, which may be shed or shifted. Zia et al. (2019), (14), (34) and (43)."""

from collections.abc import Iterable, Iterator

import numpy as np

from dcopf.arrays import Floats
from dcopf.checks import Check, equal, within
from dcopf.devices.base import Device, Outputs, Schedule, Setting, Site
from dcopf.devices.model import DeviceModel
from dcopf.devices.shifting import Shift
from dcopf.program.expression import Expression
from dcopf.schema.series import CostSeries, PowerSeries


class Load(Device):
    """A constant-power load."""

    kind = "load"

    demand_kw: PowerSeries
    """Demand before any shifting."""
    value_of_lost_load: CostSeries | None = None
    """Cost of each kWh not served. Without it, the load must be served."""
    shift: Shift | None = None
    """How its demand may move in time."""

    def conflicts(self, site: Site) -> Iterable[str]:
        return self.shift.conflicts(site) if self.shift else ()

    def ratings_kw(self, site: Site) -> tuple[float, Floats]:
        demand = site.time.values(self.demand_kw)
        return 0, demand + (self.shift.most_received_kw(demand, site.time) if self.shift else 0)

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        demand = site.time.values(self.demand_kw)
        wanted = Expression(demand)
        outputs = {"demand_kw": wanted}
        if self.shift:
            outputs |= self.shift.formulate(model, site, demand)
            wanted += outputs["shifted_in_kw"] - outputs["shifted_out_kw"]
        lost = Expression(np.zeros_like(demand))
        if self.value_of_lost_load is not None:
            lost = model.power(self.ratings_kw(site)[1])
            if wanted.terms:
                model.builder.require(wanted - lost, at_least=0)
            model.pay_per_kwh("lost_load", site.time.values(self.value_of_lost_load), lost)
        return {"power_kw": lost - wanted, **outputs, "lost_kw": lost}

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        wanted = demand = site.time.values(self.demand_kw)
        yield equal("balance_kw", "demand", schedule["demand_kw"], demand)
        if self.shift:
            yield from self.shift.audit(schedule, site, demand)
            wanted = demand - schedule["shifted_out_kw"] + schedule["shifted_in_kw"]
        lost = schedule["lost_kw"]
        yield within(
            "limit_kw", "lost load", lost, 0, wanted * (self.value_of_lost_load is not None)
        )
        yield equal("balance_kw", "load served", -schedule["power_kw"], wanted - lost)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        per_hour = {}
        if self.shift:
            per_hour["shift_incentives"] = self.shift.price(site) * schedule["shifted_out_kw"]
        if self.value_of_lost_load is not None:
            per_hour["lost_load"] = site.time.values(self.value_of_lost_load) * schedule["lost_kw"]
        return {part: cost * site.time.step_hours for part, cost in per_hour.items()}

    def left_alone(self, site: Site) -> Setting:
        return Setting(-site.time.values(self.demand_kw))

    def leeway_kw(self, schedule: Schedule, site: Site) -> tuple[Floats, Floats]:
        return schedule["power_kw"], schedule["power_kw"]

    def forced_kw(self, site: Site) -> tuple[float, float]:
        return 0, float(self.ratings_kw(site)[1].max()) * (self.value_of_lost_load is None)
