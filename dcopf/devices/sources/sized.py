"""Sources whose ratings are variables of a plan. No case file holds them."""

from collections.abc import Iterator, Mapping

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.checks import Check, equal, within
from dcopf.devices.base import Outputs, Schedule
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.devices.sources.generator import Generator
from dcopf.devices.sources.pv import PV
from dcopf.devices.sources.renewable import Renewable
from dcopf.devices.sources.wind import Wind
from dcopf.solvers.program.expression import Expression


class _SizedRenewable(Renewable):
    """`available_kw` is that of the largest plant, of which `share` is built."""

    share: Expression

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        outputs, most_kw = super().formulate(model, site), self._available_kw(site)
        curtailed_kw = most_kw * self.share.repeated(len(most_kw)) - outputs["power_kw"]
        model.constrain("size", curtailed_kw >= 0, where=most_kw > 0)
        return outputs | {"curtailed_kw": curtailed_kw}

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        output_kw = schedule["power_kw"]
        yield within("limit_kw", "available power", output_kw, 0, self._available_kw(site))
        yield Check("limit_kw", "its size", -schedule["curtailed_kw"])


class SizedPV(_SizedRenewable, PV):
    pass


class SizedWind(_SizedRenewable, Wind):
    pass


class SizedGenerator(Generator):
    """`max_kw` is that of the largest unit. Its least output and its idling go with its size."""

    size_kw: Expression
    min_load_share: float
    no_load_cost_per_kw_hour: float

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        outputs, size_kw = super().formulate(model, site), self.size_kw.repeated(site.time.steps)
        running_kw, output_kw = size_kw, outputs["power_kw"]
        if (on := outputs.get("on")) is not None:  # size·on, which is exact where `on` is whole
            running_kw = model.power(self.max_kw, name="running_kw")
            model.constrain("running_size", running_kw <= size_kw)
            model.constrain("none_while_off", running_kw <= self.max_kw * on)
            model.constrain("all_while_on", running_kw >= size_kw - self.max_kw * (1 - on))
        model.constrain("size", output_kw <= running_kw)
        if self.min_load_share:
            model.constrain("min_load", output_kw >= self.min_load_share * running_kw)
        if self.no_load_cost_per_kw_hour:
            model.pay_per_kwh("no_load", self.no_load_cost_per_kw_hour, running_kw)
        return outputs | {"limit_size_kw": size_kw, "limit_running_kw": running_kw}

    def in_contingency(self, site: Site) -> Generator:
        return super().in_contingency(site).model_copy(update={"min_load_share": 0})

    def in_ride_through(self, site: Site, hours: tuple[float, float]) -> Generator:
        return super().in_ride_through(site, hours).model_copy(update={"min_load_share": 0})

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        yield from super().audit(schedule, site)
        running_kw = schedule["limit_size_kw"] * self._on(schedule)
        yield equal("limit_kw", "running size", schedule["limit_running_kw"], running_kw)
        least_kw = self.min_load_share * running_kw
        yield within("limit_kw", "its size", schedule["power_kw"], least_kw, running_kw)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        idling = self.no_load_cost_per_kw_hour * site.time.step_hours * schedule["limit_running_kw"]
        return super().costs(schedule, site) | {"no_load": idling}

    def reserve_limits(
        self, outputs: Mapping[str, Expression], site: Site, hours: float, enough_kw: Floats
    ) -> tuple[Expression]:
        return (outputs["limit_running_kw"] - outputs["power_kw"],)

    def reserve_kw(self, schedule: Schedule, site: Site, hours: float) -> Floats:
        return np.subtract(schedule["limit_running_kw"], schedule["power_kw"])
