"""Switching a unit on and off, with minimum times in each state."""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import StrictBool

from dcopf.base.arrays import Floats, Mask, floats
from dcopf.base.checks import Check, equal
from dcopf.data.schema.fields import NonNegative
from dcopf.data.schema.record import Record
from dcopf.data.schema.time import Time
from dcopf.devices.model import DeviceModel
from dcopf.solvers.program.expression import Expression, total


class Commitment(Record):
    """The rules by which a generator may be switched on and off (unit commitment).

    The generator gets a binary state at each step, with

        on(t) − on(t − 1) = start(t) − stop(t)

    Minimum times are rounded up to whole steps, and do not reach beyond the end of the horizon. An
    empty table lets the generator switch freely.

    Examples
    --------
    >>> commitment = dcopf.Commitment(min_up_hours=2, min_down_hours=1, start_cost=5)
    """

    min_up_hours: NonNegative = 0
    """After a start, the generator stays on for at least this many hours."""
    min_down_hours: NonNegative = 0
    """After a stop, the generator stays off for at least this many hours."""
    start_cost: NonNegative = 0
    """This amount is paid for each start."""
    stop_cost: NonNegative = 0
    """This amount is paid for each stop."""
    startup_kw: NonNegative | None = None
    """In the step of a start, the output is at most this power, in kW. The default is the ramp
    limit of one step, or `min_kw` if that is more."""
    shutdown_kw: NonNegative | None = None
    """In the step before a stop, the output is at most this power, in kW. The default is the
    downward ramp limit of one step, or `min_kw` if that is more."""
    initially_on: StrictBool | None = None
    """If true, the generator is on before the first step. By default, it is on if its `initial_kw`
    is above 0."""
    initial_hours: NonNegative | None = None
    """Before the first step, the generator has been on, or off, for this many hours. By default, it
    may switch at once."""

    def _least_steps(self, time: Time) -> tuple[int, int]:
        up, down = (
            min(max(math.ceil(time.in_steps(hours)), 1), time.steps)
            for hours in (self.min_up_hours, self.min_down_hours)
        )
        return up, down

    def steps_owed(self, time: Time, was_on: bool) -> int:
        """For how many steps it must keep its initial state."""
        if self.initial_hours is None or time.repeats:
            return 0
        least_hours = self.min_up_hours if was_on else self.min_down_hours
        return max(math.ceil(time.in_steps(least_hours - self.initial_hours)), 0)

    def after(self, on: Floats, time: Time, was_on: bool) -> Self:
        """With the state that these steps leave as its initial one."""
        switches = np.flatnonzero(self.switches(on, was_on))
        hours = self.initial_hours
        if len(switches):
            hours = (len(on) - int(switches[-1])) * time.step_hours
        elif hours is not None:
            hours += len(on) * time.step_hours
        return self.model_copy(update={"initially_on": bool(on[-1] > 0.5), "initial_hours": hours})

    def formulate(
        self, model: DeviceModel, time: Time, was_on: bool
    ) -> tuple[Expression, Expression, Expression]:
        """The state, starts and stops. This is the convex hull of the minimum times."""
        up, down = self._least_steps(time)
        is_bound = np.arange(time.steps) < self.steps_owed(time, was_on)
        on = model.binary("on", np.where(is_bound, was_on, 1.0), np.where(is_bound, was_on, 0.0))
        start, stop = model.variable("start", 1), model.variable("stop", 1)

        def recent(switches: Expression, steps: int) -> Expression:
            return total(switches.delayed(ago, wraps=time.repeats) for ago in range(steps))

        before = on.delayed(1, outside=was_on, wraps=time.repeats)
        model.constrain("switching", before + start - stop == on)
        model.constrain("min_up_time", recent(start, up) <= on)
        model.constrain("min_down_time", recent(stop, down) <= 1 - on)
        model.pay("starts", self.start_cost * start + self.stop_cost * stop)
        return on, start, stop

    def switches(self, on: Floats, was_on: bool) -> Mask:
        return np.diff(on > 0.5, prepend=was_on)

    def audit(self, on: Floats, time: Time, was_on: bool) -> Iterator[Check]:
        yield equal("commitment", "on or off", on, np.where(on > 0.5, 1.0, 0.0))
        switches = np.flatnonzero(self.switches(on, was_on))
        up, down = self._least_steps(time)
        needed = np.append(self.steps_owed(time, was_on), np.where(on[switches] > 0.5, up, down))
        missing_steps = np.zeros(time.steps)
        since = 0
        if time.repeats and len(switches):
            needed[0], since = needed[-1], switches[-1] - time.steps
        missing_steps[switches] = needed[:-1] - np.diff(switches, prepend=since)
        yield Check("commitment", "minimum time on or off", missing_steps)

    def costs(self, on: Floats, was_on: bool) -> dict[str, Floats]:
        change = floats(np.diff(on, prepend=float(was_on)))
        return {"starts": np.where(change > 0, self.start_cost, -self.stop_cost) * change}


class ScheduledCommitment(Commitment):
    """In a contingency or a worst case, a unit is on when normal operation has it on."""

    def formulate(
        self, model: DeviceModel, time: Time, was_on: bool
    ) -> tuple[Expression, Expression, Expression]:
        never = Expression(np.zeros(time.steps))
        return model.scheduled("on"), never, never

    def switches(self, on: Floats, was_on: bool) -> Mask:
        return np.zeros(len(on), dtype=np.bool_)

    def costs(self, on: Floats, was_on: bool) -> dict[str, Floats]:
        return {}
