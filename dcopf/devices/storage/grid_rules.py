"""Batteries that may not charge from the grid, or not sell to it.

Power is not traced along the lines. Each rule compares sums over the site, at each connected step.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dcopf.base.checks import Check
from dcopf.devices import wiring
from dcopf.devices.base import Outputs, Power, Schedule
from dcopf.devices.joint.base import JointConstraints, Models
from dcopf.devices.site import Site
from dcopf.devices.trade.partner import Partner


@dataclass(frozen=True, eq=False)
class _OnBatteries(JointConstraints):
    has_soft_limits = True

    batteries: Sequence[str]

    @property
    def owner(self) -> str:
        return self.batteries[0]

    @property
    def place(self) -> str:
        return f"battery {', '.join(map(repr, self.batteries))}"


def _generated_kw(outputs: Mapping[str, Mapping[str, Power]], site: Site) -> Iterator[Power]:
    """By each source that can take no power, less what its converter loses of that."""
    for device in site.devices:
        is_source = device.role == "supply" and not isinstance(device, Partner)
        if (
            is_source
            and "discharge_kw" not in (own := outputs[device.name])
            and not np.any(device.ratings_kw(site)[1])
        ):
            yield own["power_kw"]
            if device.losses:
                is_on = 1 - own.get(wiring.CONVERTER_OFF, 0.0)
                yield is_on * device.losses.standby_kw - own["converter_loss_kw"]


def _own_outputs(outputs: Mapping[str, Outputs], site: Site) -> dict[str, Outputs]:
    return {d.name: dict(wiring.own_schedule(d, outputs[d.name])) for d in site.devices}


@dataclass(frozen=True, eq=False)
class NoGridCharging(_OnBatteries):
    """Together they charge with no more than the site generates."""

    def formulate(self, models: Models, outputs: Mapping[str, Outputs], site: Site) -> None:
        model, charges = models[self.owner], [outputs[name]["charge_kw"] for name in self.batteries]
        slack_kw = model.slack(sum(float(models[name].intake_kw.max()) for name in self.batteries))
        allowed_kw = sum(_generated_kw(_own_outputs(outputs, site), site), slack_kw)
        model.constrain(
            "no_grid_charging", sum(charges, -allowed_kw) <= 0, where=site.islanded == 0
        )

    def audit(self, schedules: Mapping[str, Schedule], site: Site) -> Iterator[Check]:
        charge_kw = np.sum([schedules[name]["charge_kw"] for name in self.batteries], axis=0)
        excess_kw = charge_kw - sum(_generated_kw(schedules, site))
        yield Check("limit_kw", "charge_from_grid = false", excess_kw * (1 - site.islanded))


@dataclass(frozen=True, eq=False)
class NoBatteryExport(_OnBatteries):
    """The site sells no more than its sources and its other storage give."""

    def _others_kw(self, outputs: Mapping[str, Mapping[str, Power]], site: Site) -> Iterator[Power]:
        """What the sources, the other storage and the trading partners give."""
        yield from _generated_kw(outputs, site)
        for device in site.devices:
            if isinstance(device, Partner):
                yield outputs[device.name]["power_kw"]
            elif device.name not in self.batteries and "discharge_kw" in outputs[device.name]:
                yield outputs[device.name]["discharge_kw"]

    def formulate(self, models: Models, outputs: Mapping[str, Outputs], site: Site) -> None:
        model, own = models[self.owner], _own_outputs(outputs, site)
        slack_kw = model.slack(sum(float(models[name].supply_kw.max()) for name in self.batteries))
        spare_kw = sum(self._others_kw(own, site), slack_kw)
        model.constrain("no_battery_export", spare_kw >= 0, where=site.islanded == 0)
        model.builder.guard(spare_kw, must_not_rise=False, must_not_fall=True)

    def audit(self, schedules: Mapping[str, Schedule], site: Site) -> Iterator[Check]:
        excess_kw = -np.sum(list(self._others_kw(schedules, site)), axis=0)
        yield Check("limit_kw", "discharge_to_grid = false", excess_kw * (1 - site.islanded))
