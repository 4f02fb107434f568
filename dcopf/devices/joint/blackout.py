"""In a contingency, a site whose load may all be shed can be dark for a share of a step."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from dcopf.base.checks import Check
from dcopf.devices.base import Device, Outputs, Schedule
from dcopf.devices.joint.base import JointConstraints, Models
from dcopf.devices.site import Site
from dcopf.devices.supplied import is_dark, may_black_out
from dcopf.devices.wiring import CONVERTER_OFF


@dataclass(frozen=True, eq=False)
class Blackout(JointConstraints):
    """Converters save their standby power only for as long as every load is lost."""

    converters: list[Device]

    @property
    def owner(self) -> str:
        return "blackout"

    @property
    def place(self) -> str:
        return "the blackout"

    def formulate(self, models: Models, outputs: Mapping[str, Outputs], site: Site) -> None:
        model = models[self.converters[0].name]
        share = model.variable("dark_share", 1)
        for device in self.converters:
            is_fed = ~is_dark(device, site)
            model.constrain(
                "off_while_dark", outputs[device.name][CONVERTER_OFF] <= share, where=is_fed
            )
        for demand in site.demands:
            model.constrain("lost_while_dark", outputs[demand.name]["lost_kw"] >= demand.kw * share)

    def audit(self, schedules: Mapping[str, Schedule], site: Site) -> Iterator[Check]:
        shares = [schedules[d.name][CONVERTER_OFF] * ~is_dark(d, site) for d in self.converters]
        for demand in site.demands:
            excess_kw = demand.kw * np.max(shares, axis=0) - schedules[demand.name]["lost_kw"]
            yield Check("limit_kw", f"the load of {demand.name} while dark", excess_kw)


def blackouts(site: Site) -> list[Blackout]:
    converters = [device for device in site.devices if device.losses and device.losses.standby_kw]
    return [Blackout(converters)] if converters and may_black_out(site) else []
