"""Switching a unit on and off, with minimum times in each state."""

import math
from collections.abc import Iterator

import numpy as np

from dcopf.arrays import Floats
from dcopf.checks import Check, equal
from dcopf.devices.model import DeviceModel
from dcopf.program.expression import Expression
from dcopf.schema.fields import NonNegative
from dcopf.schema.record import Record
from dcopf.schema.time import Time


class Commitment(Record):
    """The unit may be switched off. Minimum times round up to steps and end with the horizon."""

    min_up_hours: NonNegative = 0
    """Least time on after a start."""
    min_down_hours: NonNegative = 0
    """Least time off after a stop."""
    start_cost: NonNegative = 0
    """Paid at each start."""

    def _least_steps(self, time: Time) -> tuple[int, int]:
        up, down = (
            min(max(math.ceil(time.in_steps(hours)), 1), time.steps)
            for hours in (self.min_up_hours, self.min_down_hours)
        )
        return up, down

    def formulate(
        self, model: DeviceModel, time: Time, was_on: bool
    ) -> tuple[Expression, Expression, Expression]:
        """The state, starts and stops. These rows are the convex hull of the minimum times."""
        builder, (up, down) = model.builder, self._least_steps(time)
        on = builder.variables(0, np.ones(time.steps), binary=True)
        start = builder.variables(0, np.ones(time.steps))
        stop = builder.variables(0, np.ones(time.steps))
        builder.require_zero(on.delayed(1, outside=was_on) + start - stop - on)
        builder.require(sum((start.delayed(ago) for ago in range(up)), -on), at_most=0)
        builder.require(sum((stop.delayed(ago) for ago in range(down)), on), at_most=1)
        model.pay("starts", self.start_cost * start)
        return on, start, stop

    def audit(self, on: Floats, time: Time, was_on: bool) -> Iterator[Check]:
        yield equal("commitment", "on or off", on, np.where(on > 0.5, 1.0, 0.0))
        switches = np.flatnonzero(np.diff(on > 0.5, prepend=was_on))
        up, down = self._least_steps(time)
        missing_steps = np.zeros(time.steps)
        missing_steps[switches[1:]] = np.where(on[switches[:-1]] > 0.5, up, down) - np.diff(
            switches
        )
        yield Check("commitment", "minimum time on or off", missing_steps)

    def costs(self, on: Floats, was_on: bool) -> Floats:
        return self.start_cost * np.maximum(np.diff(on, prepend=float(was_on)), 0)
