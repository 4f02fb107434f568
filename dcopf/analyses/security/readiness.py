"""What a fixed schedule has ready when a contingency comes: its stores and its running units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.devices import wiring
from dcopf.devices.base import Device, Schedule
from dcopf.devices.recourse import Recourse
from dcopf.devices.site import Site
from dcopf.devices.states import with_previous
from dcopf.model.ride_through import RideThrough
from dcopf.solvers.program.expression import Expression

_ENERGY = "energy_kwh"


@dataclass(frozen=True, eq=False)
class Readiness:
    schedules: Mapping[str, Schedule]
    """By device, on its own side of its converter, with `previous_…` of each state."""
    voltage_pu: Floats
    floors_kwh: Mapping[str, float]
    usable_kwh: Mapping[str, Floats]
    """By store, what it holds above its floor at both ends of each step."""

    @classmethod
    def of(
        cls, schedules: Mapping[str, Schedule], voltage_pu: Floats, ride_through: RideThrough
    ) -> "Readiness":
        site = ride_through.normal.site
        own = {d.name: _with_previous(d, schedules[d.name], site) for d in site.devices}
        floors_kwh = {
            device.name: device.least_stored_kwh()
            for device in ride_through.responses(ride_through.phases[0])
            if f"previous_{_ENERGY}" in own.get(device.name, ())
        }
        usable_kwh = {
            name: (_at_both_ends(own[name], _ENERGY) - floor_kwh).clip(min=0)
            for name, floor_kwh in floors_kwh.items()
        }
        return cls(own, voltage_pu, floors_kwh, usable_kwh)

    def start(self, steps: Indices) -> Recourse:
        def scheduled(name: str, output: str) -> Expression:
            return Expression(self.schedules[name][output][steps])

        def previous(name: str, output: str) -> Expression:
            if output == _ENERGY:
                return Expression(self.floors_kwh[name] + self.usable_kwh[name][steps])
            if output.endswith("_kwh"):
                return Expression(_at_both_ends(self.schedules[name], output)[steps])
            return scheduled(name, f"previous_{output}")

        return Recourse(scheduled, previous, steps)

    def first_stage(self, site: Site) -> dict[str, dict[str, Expression]]:
        own = self.schedules
        return {
            d.name: {key: Expression(own[d.name][key]) for key in keys if key in own[d.name]}
            for d in site.devices
            if (keys := d.first_stage_outputs())
        }

    def reduced(self, share: float, other: "Readiness | None") -> "Readiness":
        """With this share of the usable energy, and only the units that the other has on too."""
        schedules = {
            name: {**own, "on": own["on"] * (other.schedules[name]["on"] if other else 0)}
            for name, own in self.schedules.items()
            if "on" in own
        }
        usable_kwh = {name: share * kwh for name, kwh in self.usable_kwh.items()}
        return replace(self, schedules={**self.schedules, **schedules}, usable_kwh=usable_kwh)


def _with_previous(device: Device, schedule: Schedule, site: Site) -> Schedule:
    """A store whose first state was chosen ends as it began."""
    states, own = device.carried_states(site) or (), wiring.own_schedule(device, schedule)
    cyclic = (state.output for state in states if state.is_energy and state.initial is None)
    before = {f"previous_{output}": np.roll(own[output], 1) for output in cyclic}
    return with_previous(device, before | dict(own), site)


def _at_both_ends(schedule: Schedule, output: str) -> Floats:
    return np.minimum(schedule[output], schedule[f"previous_{output}"])
