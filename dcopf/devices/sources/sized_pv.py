"""A PV plant whose rating is a variable of a plan. No case file holds it."""

from collections.abc import Iterator

from dcopf.base.checks import Check, within
from dcopf.devices.base import Outputs, Schedule
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.devices.sources.pv import PV
from dcopf.solvers.program.expression import Expression


class SizedPV(PV):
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
