"""A standby generator during a contingency. No case file holds it."""

from collections.abc import Iterator, Mapping
from typing import Any

from dcopf.base.arrays import Floats, Mask, floats
from dcopf.base.checks import Check, within
from dcopf.devices import wiring
from dcopf.devices.base import Outputs, Power, Schedule
from dcopf.devices.declarations import State
from dcopf.devices.joint.base import JointConstraints, Models
from dcopf.devices.model import DeviceModel
from dcopf.devices.outage_start import StandbyUnit, early_powers_kw, ready_shares
from dcopf.devices.site import Site
from dcopf.devices.sources.generator import Generator


class Starting(Generator):
    """If normal operation has it off as the outage begins, it starts after its delay."""

    first_stage = ()

    start_kw: float
    delay_hours: float

    def _most_rise_kw(self, was_on: Power, site: Site) -> Power:
        elapsed = _elapsed_steps(site)
        rise_kw = min(self._change_limits_kw(site.time.step_hours)[0], self.max_kw)
        is_start = elapsed == 0 or not ready_shares(elapsed - 1, self.delay_hours, site).any()
        cold_kw = min(self.start_kw, self.max_kw) if is_start else rise_kw
        return was_on * (rise_kw - cold_kw) + cold_kw

    def joint_constraints(self, site: Site) -> Iterator[JointConstraints]:
        if site.all(Starting)[0] is self:
            yield StartDelays(self.name)

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        elapsed, output = _elapsed_steps(site), model.power(model.supply_kw)
        was_on = model.previous("was_on", output) if elapsed else model.scheduled("on")
        rise = output - model.previous("power_kw", output)
        model.constrain("ramp_up", rise <= self._most_rise_kw(was_on, site))
        is_ready = floats(ready_shares(elapsed, self.delay_hours, site) == 1)
        return {"power_kw": output, "on": was_on * (1 - is_ready) + is_ready, "was_on": was_on}

    def carried_states(self, site: Site) -> tuple[State, ...]:
        outputs = ("power_kw", "was_on") if _elapsed_steps(site) else ("power_kw",)
        return tuple(State(output, is_self_managed=True) for output in outputs)

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        output, rise_kw = schedule["power_kw"], self._most_rise_kw(schedule["was_on"], site)
        yield within("limit_kw", "output limits", output, 0, self.max_kw)
        yield Check("limit_kw", "ramp limit", output - schedule["previous_power_kw"] - rise_kw)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        return {}


class StartDelays(JointConstraints):
    def __init__(self, first_unit: str) -> None:
        self._first_unit = first_unit

    @property
    def owner(self) -> str:
        return self._first_unit

    @property
    def place(self) -> str:
        return "the standby units"

    def formulate(self, models: Models, outputs: Mapping[str, Outputs], site: Site) -> None:
        own = {d.name: wiring.own_schedule(d, outputs[d.name]) for d in site.all(Starting)}
        for early_kw, is_delayed in _early_kw(own, site):
            models[self.owner].constrain("start_delay", early_kw <= 0, where=is_delayed)

    def audit(self, schedules: Mapping[str, Schedule], site: Site) -> Iterator[Check]:
        for early_kw, is_delayed in _early_kw(schedules, site):
            yield Check("limit_kw", "start delay", early_kw * is_delayed)


def _early_kw(outputs: Mapping[str, Mapping[str, Any]], site: Site) -> Iterator[tuple[Any, Mask]]:
    units = [
        StandbyUnit(d.delay_hours, d.max_kw, outputs[d.name]["power_kw"], outputs[d.name]["was_on"])
        for d in site.all(Starting)
    ]
    return early_powers_kw(units, _elapsed_steps(site), site)


def _elapsed_steps(site: Site) -> int:
    assert site.recourse is not None
    return site.recourse.elapsed_steps
