"""Load that may move to other steps. Zia et al. (2019), (12), (13) and (31) to (38)."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, PlainValidator, ValidationInfo

from dcopf import economics
from dcopf.base.arrays import Floats
from dcopf.base.checks import Check, equal, one_direction, within
from dcopf.data.schema.fields import Name, NonNegative, Range, as_float, require
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import CostSeries, ShareSeries
from dcopf.data.schema.time import Time
from dcopf.devices.base import Outputs, Schedule
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.devices.trade.grid import chosen_grid, grid_problem
from dcopf.solvers.program.expression import Expression, total

_WINDOWS = ("forward_hours", "backward_hours", "offsets_hours")


def _offsets(value: Any, info: ValidationInfo) -> tuple[float, ...]:
    if not isinstance(value, list | tuple | range | np.ndarray):
        raise ValueError("must be a list of hours, such as [-2, 3, 5]")
    offsets = tuple(as_float(hours) for hours in value)
    for hours in offsets:
        Range().check(hours)
        if time := info.context and info.context.time:
            require(
                hours, time.in_steps(hours).is_integer(), "each must be a whole number of steps"
            )
    return offsets


def _one_window(window_hours: float | None, info: ValidationInfo) -> float | None:
    if any(name not in info.data for name in _WINDOWS):
        return window_hours
    forward, backward, offsets = (info.data[name] for name in _WINDOWS)
    has_range = any(hours is not None for hours in (window_hours, forward, backward))
    if offsets is not None and has_range:
        raise ValueError("give either offsets_hours or a window, not both")
    if offsets is None and not has_range:
        raise ValueError(f"give this, or any of {', '.join(_WINDOWS)}")
    return window_hours


class Shift(Record):
    """The part of a load's demand that may move to earlier or later steps.

    At each step, the load then wants

        demand − power shifted out + power shifted in

    All energy that leaves one step arrives at another step of the horizon. A load never both sends
    and receives in one step. Source: Zia et al. (2019), (12), (13) and (31) to (38).

    Examples
    --------
    A fifth of the demand may run up to three hours earlier or later, for 0.01 per kWh.

    >>> shift = dcopf.Shift(max_share=0.2, window_hours=3, incentive=0.01)
    """

    max_share: ShareSeries
    """At most this share of a step's demand may move to other steps."""
    forward_hours: NonNegative | None = None
    """Demand may run up to this many hours later. The default is `window_hours`, or else 0."""
    backward_hours: NonNegative | None = None
    """Demand may run up to this many hours earlier. The default is `window_hours`, or else 0."""
    offsets_hours: Annotated[Sequence[float], PlainValidator(_offsets)] | None = None
    """Demand may move only by these numbers of hours, such as `[-2, 3, 5]`, where a positive number
    is later. Give them in place of a window."""
    window_hours: Annotated[NonNegative | None, AfterValidator(_one_window)] = None
    """Demand may run up to this many hours earlier or later, rounded down to whole steps."""
    incentive: CostSeries = 0
    """This amount is paid for each kWh that moves. The value at the step that the energy leaves
    counts."""
    islanded_incentive: CostSeries | None = None
    """While the grid is islanded, this amount per kWh replaces `incentive`."""
    price_share: ShareSeries = 0
    """This share of the grid's buying price is added to the incentive. A negative price adds
    nothing."""
    islanded_price_share: ShareSeries = 0
    """While the grid is islanded, this share is added to `price_share`."""
    grid: Name | None = None
    """The incentive follows the price and the islanding of the grid of this name. The key is needed
    only if the case has several grids."""

    def conflicts(self, site: Site) -> Iterator[str]:
        is_needed = self._follows_grid(site.time) or self.grid is not None
        if is_needed and (problem := grid_problem(site, self.grid)):
            yield f"shift.grid: its incentive follows a grid's price or islanding; {problem}"

    def _follows_grid(self, time: Time) -> bool:
        shares = time.values(self.price_share) + time.values(self.islanded_price_share)
        return self.islanded_incentive is not None or bool(shares.any())

    def price(self, site: Site) -> Floats:
        """The incentive per kWh that leaves each step."""
        values = site.time.values
        fixed = values(self.incentive)
        if not self._follows_grid(site.time):
            return fixed
        grid = chosen_grid(site, self.grid)
        islanded = values(grid.islanded)
        if self.islanded_incentive is not None:
            fixed = np.where(islanded, values(self.islanded_incentive), fixed)
        return fixed + economics.shift_incentive_per_kwh(
            values(grid.buy_price),
            islanded,
            values(self.price_share),
            values(self.islanded_price_share),
        )

    def offsets(self, time: Time) -> list[int]:
        """The moves allowed, in steps."""
        if self.offsets_hours is not None:
            steps = {int(time.in_steps(hours)) for hours in self.offsets_hours}
            return sorted(step for step in steps if 0 < abs(step) < time.steps)
        earlier, later = (
            min(math.floor(time.in_steps(self._reach_hours(hours))), time.steps - 1)
            for hours in (self.backward_hours, self.forward_hours)
        )
        return [*range(-earlier, 0), *range(1, later + 1)]

    def _reach_hours(self, one_way_hours: float | None) -> float:
        return (self.window_hours or 0) if one_way_hours is None else one_way_hours

    def _reaches_everywhere(self, time: Time) -> bool:
        if time.repeats:
            return len({offset % time.steps for offset in self.offsets(time)}) == time.steps - 1
        return len(self.offsets(time)) == 2 * (time.steps - 1)

    def most_sent_kw(self, demand_kw: Floats, time: Time) -> Floats:
        return demand_kw * time.values(self.max_share) * bool(self.offsets(time))

    def most_received_kw(self, demand_kw: Floats, time: Time) -> Floats:
        most_sent = self.most_sent_kw(demand_kw, time)
        if not most_sent.any() or self._reaches_everywhere(time):
            return (float(most_sent.sum()) - most_sent).clip(min=0)
        arriving = (_later(most_sent, offset, time) for offset in self.offsets(time))
        return sum(arriving, np.zeros(time.steps))

    def formulate(
        self, model: DeviceModel, site: Site, most_sent: Floats, most_received: Floats
    ) -> Outputs:
        whole, window = site.whole.time, site.window
        if self._reaches_everywhere(whole):
            # Relaying gains nothing when every step is in reach, so the totals say it all.
            sent, received = model.power(most_sent), model.power(most_received)
            owed_kw = window.past(model.name, "shifted_out_kw") - window.past(
                model.name, "shifted_in_kw"
            )
            owed_each_step_kw = float(owed_kw.sum()) / site.time.steps
            model.builder.constrain_sum("all_returns", sent + owed_each_step_kw == received)
            model.exclusive(received, sent, cancelling=True)
            return {"shifted_out_kw": sent, "shifted_in_kw": received}
        pledged, owed_kw = self._carried_kw(model.name, site)
        pledged_kw = sum(pledged.values(), np.zeros(site.time.steps))
        most_sent = most_sent * (owed_kw == 0)
        sent, received = model.total(most_sent), model.total(most_received * (pledged_kw == 0))
        moves = {
            offset: model.power(most_sent * _later(np.ones(site.time.steps), -offset, whole))
            for offset in self.offsets(whole)
        }
        arrivals = tuple(
            move.delayed(offset, wraps=whole.repeats) for offset, move in moves.items()
        )
        model.constrain("load_sent", total(moves.values()) + pledged_kw == sent)
        model.constrain("load_received", total(arrivals) + owed_kw == received)
        model.exclusive(received, sent, parts=arrivals)
        made = {_move_name(offset): move + pledged.get(offset, 0) for offset, move in moves.items()}
        return {"shifted_out_kw": sent, "shifted_in_kw": received, **made}

    def _carried_kw(self, name: str, site: Site) -> tuple[dict[int, Floats], Floats]:
        """What a window's steps have sent to earlier ones, by offset, and what they are owed."""
        steps, first = np.arange(site.time.steps), site.window.first_step
        pledged, owed_kw = {}, np.zeros(site.time.steps)
        for offset in self.offsets(site.whole.time) if first else ():
            moves_kw = site.window.planned[name][_move_name(offset)]
            if offset < 0:
                pledged[offset] = moves_kw[site.steps] * (steps < -offset)
            else:
                senders = first + steps - offset
                owed_kw += np.where(
                    (steps < offset) & (senders >= 0), moves_kw[senders.clip(min=0)], 0
                )
        return pledged, owed_kw

    def audit(self, schedule: Schedule, site: Site, demand_kw: Floats) -> Iterator[Check]:
        time = site.time
        sent, received = schedule["shifted_out_kw"], schedule["shifted_in_kw"]
        most_sent = self.most_sent_kw(demand_kw, time)
        yield within("limit_kw", "max_share", sent, 0, most_sent)
        yield within("limit_kw", "load received", received, 0, np.inf)
        yield one_direction(sent, received)
        yield equal(
            "balance_kw",
            "all shifted load returns",
            (sent - received).sum(axis=-1, keepdims=True),
            0,
        )
        if self._reaches_everywhere(time) or not most_sent.any():
            return
        leaving, arriving = np.zeros(time.steps), np.zeros(time.steps)
        for offset in self.offsets(time):
            move = schedule[_move_name(offset)]
            yield within("limit_kw", _move_name(offset), move, 0, np.inf)
            leaving += move
            arriving += _later(move, offset, time)
        yield equal("balance_kw", "load sent within its window", sent, leaving)
        yield equal("balance_kw", "load received within its window", received, arriving)


def _move_name(offset: int) -> str:
    return f"moved_{abs(offset)}_{'later' if offset > 0 else 'earlier'}_kw"


def _later(values: Floats, steps: int, time: Time) -> Floats:
    return Expression(values).delayed(steps, wraps=time.repeats).constant
