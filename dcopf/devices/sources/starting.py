"""A standby generator during a contingency. No case file holds it."""

from collections.abc import Iterator

from dcopf.base.arrays import Floats, floats
from dcopf.base.checks import Check, within
from dcopf.devices.base import Outputs, Power, Schedule
from dcopf.devices.declarations import State
from dcopf.devices.model import DeviceModel
from dcopf.devices.outage_start import ready_shares, started_limit_kw
from dcopf.devices.site import Site
from dcopf.devices.sources.generator import Generator


class Starting(Generator):
    """A standby unit in a contingency. If normal operation has it off, it starts after its delay."""

    first_stage = ()

    start_kw: float

    def _limits_kw(self, was_on: Power, site: Site) -> tuple[Power, Power]:
        """Of its output and of the rise of that, by whether it was on as the outage began."""
        assert site.recourse is not None and self.standby is not None
        elapsed, delay_hours = site.recourse.elapsed_steps, self.standby.start_delay_minutes / 60
        shares = ready_shares(elapsed, delay_hours, site)
        cold_kw = started_limit_kw(shares, self.max_kw, site)
        rise_kw = min(self._change_limits_kw(site.time.step_hours)[0], self.max_kw)
        is_start = elapsed == 0 or not ready_shares(elapsed - 1, delay_hours, site).any()
        cold_rise_kw = min(self.start_kw, self.max_kw) if is_start else rise_kw
        return was_on * (self.max_kw - cold_kw) + cold_kw, was_on * (
            rise_kw - cold_rise_kw
        ) + cold_rise_kw

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        assert site.recourse is not None and self.standby is not None
        elapsed, output = site.recourse.elapsed_steps, model.power(model.supply_kw)
        was_on = model.previous("was_on", output) if elapsed else model.scheduled("on")
        most_kw, rise_kw = self._limits_kw(was_on, site)
        model.constrain("max_output", output <= most_kw)
        model.constrain("ramp_up", output - model.previous("power_kw", output) <= rise_kw)
        is_ready = floats(ready_shares(elapsed, self.standby.start_delay_minutes / 60, site) == 1)
        return {"power_kw": output, "on": was_on * (1 - is_ready) + is_ready, "was_on": was_on}

    def carried_states(self, site: Site) -> tuple[State, ...]:
        outputs = (
            ("power_kw", "was_on")
            if site.recourse and site.recourse.elapsed_steps
            else ("power_kw",)
        )
        return tuple(State(output, is_self_managed=True) for output in outputs)

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        output, (most_kw, rise_kw) = schedule["power_kw"], self._limits_kw(schedule["was_on"], site)
        yield within("limit_kw", "start delay", output, 0, most_kw)
        yield Check("limit_kw", "ramp limit", output - schedule["previous_power_kw"] - rise_kw)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        return {}
