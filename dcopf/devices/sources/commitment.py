"""Switching a unit on and off, with minimum times in each state."""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import StrictBool

from dcopf.base.arrays import Floats, floats
from dcopf.base.checks import Check, equal
from dcopf.data.schema.fields import NonNegative
from dcopf.data.schema.record import Record
from dcopf.data.schema.time import Time
from dcopf.devices.model import DeviceModel
from dcopf.solvers.program.expression import Expression


class Commitment(Record):
    """The unit may be switched off. Minimum times round up to steps and end with the horizon."""

    min_up_hours: NonNegative = 0
    """Least time on after a start."""
    min_down_hours: NonNegative = 0
    """Least time off after a stop."""
    start_cost: NonNegative = 0
    """Paid at each start."""
    stop_cost: NonNegative = 0
    """Paid at each stop."""
    startup_kw: NonNegative | None = None
    """Most output in the step of a start. Without it, one step's ramp, or `min_kw` if more."""
    shutdown_kw: NonNegative | None = None
    """Most output in the step before a stop, with the same default."""
    initially_on: StrictBool | None = None
    """Its state before the first step. Without it, on if `initial_kw` is above 0."""
    initial_hours: NonNegative | None = None
    """How long it has been in that state. Without it, long enough to switch at once."""

    def _least_steps(self, time: Time) -> tuple[int, int]:
        up, down = (
            min(max(math.ceil(time.in_steps(hours)), 1), time.steps)
            for hours in (self.min_up_hours, self.min_down_hours)
        )
        return up, down

    def steps_owed(self, time: Time, was_on: bool) -> int:
        """For how many steps it must keep its initial state."""
        if self.initial_hours is None:
            return 0
        least_hours = self.min_up_hours if was_on else self.min_down_hours
        return max(math.ceil(time.in_steps(least_hours - self.initial_hours)), 0)

    def after(self, on: Floats, time: Time, was_on: bool) -> Self:
        """With the state that these steps leave as its initial one."""
        switches = np.flatnonzero(np.diff(on > 0.5, prepend=was_on))
        hours = self.initial_hours
        if len(switches):
            hours = (len(on) - int(switches[-1])) * time.step_hours
        elif hours is not None:
            hours += len(on) * time.step_hours
        return self.model_copy(update={"initially_on": bool(on[-1] > 0.5), "initial_hours": hours})

    def formulate(
        self, model: DeviceModel, time: Time, was_on: bool
    ) -> tuple[Expression, Expression, Expression]:
        """The state, starts and stops. These rows are the convex hull of the minimum times."""
        builder, (up, down) = model.builder, self._least_steps(time)
        is_bound = np.arange(time.steps) < self.steps_owed(time, was_on)
        lowest, highest = (np.where(is_bound, was_on, free) for free in (0.0, 1.0))
        on = builder.variables(lowest, highest, binary=True)
        start = builder.variables(0, np.ones(time.steps))
        stop = builder.variables(0, np.ones(time.steps))
        builder.require_zero(on.delayed(1, outside=was_on) + start - stop - on)
        builder.require(sum((start.delayed(ago) for ago in range(up)), -on), at_most=0)
        builder.require(sum((stop.delayed(ago) for ago in range(down)), on), at_most=1)
        model.pay("starts", self.start_cost * start + self.stop_cost * stop)
        return on, start, stop

    def audit(self, on: Floats, time: Time, was_on: bool) -> Iterator[Check]:
        yield equal("commitment", "on or off", on, np.where(on > 0.5, 1.0, 0.0))
        switches = np.flatnonzero(np.diff(on > 0.5, prepend=was_on))
        up, down = self._least_steps(time)
        needed = np.append(self.steps_owed(time, was_on), np.where(on[switches] > 0.5, up, down))
        missing_steps = np.zeros(time.steps)
        missing_steps[switches] = needed[:-1] - np.diff(switches, prepend=0)
        yield Check("commitment", "minimum time on or off", missing_steps)

    def costs(self, on: Floats, was_on: bool) -> Floats:
        change = floats(np.diff(on, prepend=float(was_on)))
        return np.where(change > 0, self.start_cost, -self.stop_cost) * change
