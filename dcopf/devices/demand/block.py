"""A load that runs once, without a break. Silva et al. (2020), (23) to (26)."""

import math
from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
from pydantic import StrictBool

from dcopf.base.arrays import Floats, Indices, floats
from dcopf.base.checks import Check, equal, within
from dcopf.data.schema.fields import NonNegative, Positive
from dcopf.data.schema.moments import Moment, spans_hours
from dcopf.data.schema.series import CostSeries
from dcopf.data.schema.time import Time
from dcopf.devices.base import AS_SCHEDULED, PAUSES, Device, Outputs, Schedule
from dcopf.devices.declarations import ForecastErrors, SetPoint, State
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.solvers.program.expression import total


class Block(Device):
    """A load that runs once and without a break, such as a washing cycle or a batch process.

    The optimiser chooses the step at whose beginning it starts. The whole run lies between
    `earliest` and `latest`. Source: Silva et al. (2020), (23) to (26).

    Examples
    --------
    >>> pump = dcopf.Block(
    ...     name="pump", power_kw=4, duration_hours=3, earliest="08:00", latest="18:00", daily=True
    ... )
    """

    kind = "block"
    role = "demand"
    first_stage = ("starts",)

    power_kw: NonNegative
    """The load draws this power while it runs, in kW."""
    duration_hours: Positive
    """A run lasts this many hours. If it fills only a part of its last step, that step gets the
    mean power."""
    earliest: Moment | None = None
    """The run may start at this time or later, and by default from the start of the horizon. Give
    hours from that start, a clock time such as `"08:00"`, or a date and time."""
    latest: Moment | None = None
    """The run must have ended by this time, given in any form that `earliest` takes. The default is
    the end of the horizon."""
    daily: StrictBool = False
    """If true, the load runs once in each day's window, which is given in clock times and is by
    default the whole day. A window that lies partly outside the horizon is left out, unless the
    horizon repeats."""
    cost_per_kwh: CostSeries = 0
    """This amount is paid for each kWh that the load draws. A series makes some times of running
    dearer than others."""
    fee_per_step: NonNegative = 0
    """This amount is paid for each step in which the load runs."""

    def _shape(self, time: Time) -> Floats:
        """The share of each of its steps that it fills."""
        steps = time.in_steps(self.duration_hours)
        return (steps - np.arange(max(math.ceil(steps), 1), dtype=np.float64)).clip(max=1)

    def _start_ranges(self, time: Time) -> Indices:
        """For each window, the first and the last step at which it may start."""
        begins, ends = spans_hours(time, self.earliest, self.latest, daily=self.daily).T
        first = np.ceil((begins / time.step_hours).round(9))
        last = np.floor(((ends - self.duration_hours) / time.step_hours).round(9))
        last = np.minimum(last, np.ceil((ends / time.step_hours).round(9)) - 1)
        return np.column_stack([first, last]).astype(np.intp)

    def _windows(self, time: Time) -> Indices:
        """For each step, the window in which it may start there; else −1."""
        windows = np.full(time.steps, -1, dtype=np.intp)
        for number, (first, last) in enumerate(self._start_ranges(time)):
            windows[np.arange(first, last + 1) % time.steps] = number
        return windows

    def conflicts(self, site: Site) -> Iterator[str]:
        try:
            spans = spans_hours(site.time, self.earliest, self.latest, daily=self.daily)
        except ValueError as error:
            yield f"earliest and latest: {error}"
            return
        if (hours := float(np.diff(spans).min())) < self.duration_hours - 1e-9:
            yield f"duration_hours: {self.duration_hours:g} h is more than its window, {hours:g} h"
        elif (np.diff(self._start_ranges(site.time)) < 0).any():
            yield "duration_hours: no step begins early enough in its window; shorten the steps"

    def _running(self, starts: Floats, time: Time) -> Floats:
        return _spread(starts, self._shape(time), time)

    def ratings_kw(self, site: Site) -> tuple[float, Floats]:
        whole = site.whole.time
        may_run = self._running(floats(self._windows(whole) >= 0), whole)[site.steps]
        return 0, self.power_kw * floats(may_run > 0)

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        whole, shape, builder = site.whole.time, self._shape(site.time), model.builder
        windows, past = self._windows(whole), site.window.past(self.name, "starts")
        here = windows[site.steps]
        may_start = (here >= 0) & ~np.isin(here, windows[np.flatnonzero(past > 0.5)])
        starts = model.binary("starts", floats(may_start))
        due, row = np.unique(here[may_start], return_inverse=True)
        may_wait = np.isin(due, windows[site.steps.stop :])
        runs = builder.rows("one_run_in_each_window", due.shape, floats(~may_wait), 1)
        builder.add_to(runs[row], starts[may_start])

        running = total(
            starts.delayed(ago, wraps=whole.repeats) * share for ago, share in enumerate(shape)
        )
        if not site.window.is_last:  # what it draws here, it need not draw later
            model.penalise(-site.window.later_price * self.power_kw * model.step_hours * running)
        unfinished = self._running(np.pad(past, (0, whole.steps - len(past))), whole)[site.steps]
        drawn_kw = self.power_kw * (running + unfinished)
        model.pay_per_kwh("block_loads", site.time.values(self.cost_per_kwh), drawn_kw)
        model.pay("fees", self.fee_per_step * len(shape) * starts)
        return {"power_kw": -drawn_kw, "starts": starts}

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        starts, ranges = schedule["starts"], self._start_ranges(site.time)
        yield within(
            "commitment",
            "start within its window",
            starts,
            0,
            floats(self._windows(site.time) >= 0),
        )
        yield equal("commitment", "starts or not", starts, starts.round())
        counts = np.array(
            [starts.take(range(first, last + 1), mode="wrap").sum() for first, last in ranges]
        )
        yield equal("commitment", "one run in each window", counts, 1)
        drawn_kw = self.power_kw * self._running(starts, site.time)
        yield equal("balance_kw", "run without a break", -schedule["power_kw"], drawn_kw)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        drawn_kwh = -schedule["power_kw"] * site.time.step_hours
        each_step = np.ones(len(self._shape(site.time)))
        running = _spread(schedule["starts"], each_step, site.time)
        price = site.time.values(self.cost_per_kwh)
        return {"block_loads": price * drawn_kwh, "fees": self.fee_per_step * running}

    def pending_until_step(self, site: Site, steps: range) -> int:
        first, last = self._start_ranges(site.time).T
        is_open = (first < steps.stop) & (last >= steps.stop - 1)
        return int(last[is_open].max()) + len(self._shape(site.time)) if is_open.any() else 0

    def carried_states(self, site: Site) -> tuple[State]:
        """A run goes on in the steps after its start."""
        return (State("starts", 0, is_self_managed=True),)

    def on_representative_day(self, site: Site) -> Self | None:
        return self if self.daily else None

    def in_contingency(self, site: Site) -> Literal["pauses"]:
        return PAUSES

    def in_worst_case(self, errors: ForecastErrors, site: Site) -> list[Literal["as scheduled"]]:
        return [AS_SCHEDULED]

    def default_set_point(self, site: Site) -> SetPoint:
        """It starts as early as it may."""
        whole = site.whole.time
        first = np.isin(np.arange(whole.steps), self._start_ranges(whole)[:, 0] % whole.steps)
        return SetPoint(-self.power_kw * self._running(floats(first), whole)[site.steps])

    def without_flexibility(self, site: Site) -> "Block":
        return _EarliestBlock.model_construct(**dict(self))

    def headroom_range_kw(self, schedule: Schedule, site: Site) -> tuple[Floats, Floats]:
        return schedule["power_kw"], schedule["power_kw"]

    def forced_kw(self, site: Site) -> tuple[float, float]:
        return 0, self.power_kw


class _EarliestBlock(Block):
    """A block that starts at the first step of each window."""

    def _start_ranges(self, time: Time) -> Indices:
        return super()._start_ranges(time)[:, [0, 0]]


def _spread(starts: Floats, shape: Floats, time: Time) -> Floats:
    """The shape, from each start on."""
    running = np.convolve(starts, shape)
    if time.repeats:
        return floats(np.bincount(np.arange(len(running)) % time.steps, running))
    return floats(running[: time.steps])
