"""Ways to serve less than a load wants: shedding, a curtailment band, and interruption."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import AfterValidator, StrictBool, ValidationInfo

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.base.checks import Check, capped, in_state, within
from dcopf.data.schema import calendar
from dcopf.data.schema.fields import NonNegative
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import CostSeries, PowerSeries, ShareSeries
from dcopf.devices.base import Outputs, Schedule
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.solvers.program.expression import Expression


class Wanted(NamedTuple):
    """The power that a load wants, once voltage and shifting have had their say."""

    kw: Expression
    most_kw: Floats
    most_flexible_kw: Floats
    """The most by which it can ever be reduced."""


class Reduction(NamedTuple):
    """What the three have in common, at each step."""

    output: str
    part: str
    constraint: str
    price: Floats
    share: Floats
    most_kw: Floats | float = np.inf
    state: str = ""
    """The name of the state that it needs, if one is paid for or counted."""
    fee: float = 0
    caps: tuple[tuple[str, Indices, Floats], ...] = ()
    """Each a constraint, its periods, and the most steps in the state in each of them."""
    unlikely: Mask | bool = False

    def formulate(self, model: DeviceModel, site: Site, wanted: Wanted) -> Outputs:
        most_kw = np.minimum(self.share * wanted.most_kw, self.most_kw).clip(
            max=wanted.most_flexible_kw
        )
        outputs = {self.output: (less_kw := model.power(most_kw, unlikely=self.unlikely))}
        if wanted.kw.terms:
            is_partial = (self.share < 1) & (most_kw > 0)
            model.constrain(
                f"most_{self.output}", less_kw <= self.share * wanted.kw, where=is_partial
            )
        model.pay_per_kwh(self.part, self.price, less_kw)
        if self.state:
            outputs[self.state] = is_on = model.state(less_kw, most_kw, name=self.state)
            model.pay("fees", self.fee * is_on)
            past = site.window.past(model.name, self.state)
            for constraint, periods, most_steps in self.caps:
                spent = past.sum() if constraint == "max_hours" else site.window.spent_today(past)
                model.limit_sums(constraint, is_on, periods, most_steps, spent)
        return outputs

    def audit(self, schedule: Schedule, wanted_kw: Floats) -> Iterator[Check]:
        less_kw = schedule[self.output]
        yield within(
            "limit_kw",
            self.constraint,
            less_kw,
            0,
            np.minimum(self.share * wanted_kw, self.most_kw),
        )
        if self.state:
            yield from in_state(self.state, schedule[self.state], less_kw)
            for constraint, periods, most_steps in self.caps:
                yield capped("commitment", constraint, schedule[self.state], periods, most_steps)


class Shedding(Record):
    """Limits on how much of a load may be shed, and when.

    The load needs a `value_of_lost_load`, which is the price of what is shed. Source: Silva et al.
    (2020), (19) and (20).

    Examples
    --------
    Up to half of the demand may be shed, but only during an outage.

    >>> shedding = dcopf.Shedding(max_share=0.5, only_islanded=True)
    """

    max_share: ShareSeries = 1
    """At most this share of the demand may be shed at each step."""
    only_islanded: StrictBool = False
    """If true, demand may be shed only while no grid is connected."""
    fee_per_step: NonNegative = 0
    """This amount is paid for each step in which any demand is shed."""

    def reduction(self, site: Site, price: Floats) -> Reduction:
        is_out = site.islanded
        share = site.time.values(self.max_share) * (is_out if self.only_islanded else 1)
        state = "shedding" if self.fee_per_step else ""
        return Reduction(
            "lost_kw",
            "lost_load",
            "lost load",
            price,
            share,
            state=state,
            fee=self.fee_per_step,
            unlikely=is_out == 0,
        )


class Curtailment(Record):
    """An agreed part of a load that may be cut at any step, against a payment.

    The energy that is cut is not used later. Source: Battistelli et al., (12) and (13).

    Examples
    --------
    >>> curtailment = dcopf.Curtailment(cost_per_kwh=0.4, max_share=0.2)
    """

    cost_per_kwh: CostSeries
    """This amount is paid for each kWh that is cut."""
    max_share: ShareSeries = 1
    """At most this share of the demand may be cut at each step."""
    max_kw: PowerSeries | None = None
    """At most this power may be cut at each step, in kW."""

    def reduction(self, site: Site) -> Reduction:
        values = site.time.values
        most_kw = np.inf if self.max_kw is None else values(self.max_kw)
        names = "curtailed_kw", "curtailed_load", "curtailment band"
        return Reduction(*names, values(self.cost_per_kwh), values(self.max_share), most_kw)


def _some_limit(per_day: float | None, info: ValidationInfo) -> float | None:
    if per_day is None and info.data.get("max_hours", 0) is None:
        raise ValueError("give this or max_hours; a cut with no limit in time is a curtailment")
    return per_day


class Interruption(Curtailment):
    """A part of a load that may be cut for a limited time, against a payment.

    The steps of interruption need not follow each other. Give `max_hours`, `max_hours_per_day` or
    both. Source: Silva et al. (2020), (21) and (22).

    Examples
    --------
    >>> interruption = dcopf.Interruption(cost_per_kwh=0.3, max_kw=10, max_hours_per_day=2)
    """

    max_hours: NonNegative | None = None
    """The load may be interrupted for at most this many hours in the whole horizon, rounded down to
    whole steps."""
    max_hours_per_day: Annotated[NonNegative | None, AfterValidator(_some_limit)] = None
    """The load may be interrupted for at most this many hours in each calendar day, rounded down to
    whole steps."""
    fee_per_step: NonNegative = 0
    """This amount is paid for each step in which the load is interrupted."""

    def reduction(self, site: Site) -> Reduction:
        days, day_shares = calendar.daily_periods(site.time)
        limits = (
            ("max_hours", 0 * days, np.ones(1), self.max_hours),
            ("max_hours_per_day", days, day_shares, self.max_hours_per_day),
        )
        caps = tuple(
            (constraint, periods, np.floor(shares * site.time.in_steps(hours) + 1e-9))
            for constraint, periods, shares, hours in limits
            if hours is not None
        )
        return (
            super()
            .reduction(site)
            ._replace(
                output="interrupted_kw",
                part="interrupted_load",
                constraint="interruptible part",
                state="interrupting",
                fee=self.fee_per_step,
                caps=caps,
            )
        )
