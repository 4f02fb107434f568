"""What a grid's meter reads over the horizon, by step and by billing month."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask, floats
from dcopf.data.schema import calendar
from dcopf.data.schema.time import Time
from dcopf.devices.site import Site
from dcopf.solvers.program.expression import Expression


@dataclass(frozen=True, eq=False)
class Months:
    """The calendar months that a horizon meets, counted from 0."""

    time: Time
    of_step: Indices
    shares: Floats
    """Of each month, the part that the horizon covers, or stands for if it repeats."""
    of_year: Indices
    """1 is January."""
    days: Floats

    def __len__(self) -> int:
        return len(self.shares)

    def sums(self, values: Floats) -> Floats:
        return floats(np.bincount(self.of_step, values, len(self)))

    def means(self, series: Any, counts: Mask | bool = True) -> Floats:
        """Over the steps that count; 0 in a month that has none."""
        weights = self.time.values(counts)
        return floats(
            self.sums(self.time.values(series) * weights) / self.sums(weights).clip(min=1)
        )

    def at_last_steps(self, amounts: Floats) -> Floats:
        """An amount for each month, as one for each step."""
        is_last = np.diff(self.of_step, append=-1) != 0
        return floats(amounts[self.of_step] * is_last)


def months_of(site: Site) -> Months:
    """Those of the whole horizon, also in a rolling window."""
    return site.whole.remembered(_months)


def _months(site: Site) -> Months:
    of_step, labels = calendar.months(site.time), calendar.month_labels(site.time)
    shares = floats(np.bincount(of_step, calendar.month_shares(site.time)))
    if site.time.repeats:
        days = np.bincount(of_step) * site.time.step_hours / 24 / shares.clip(min=1e-12)
    else:
        shares, days = shares.clip(max=1), labels.days_in_month
    return Months(site.time, of_step, shares, labels.month.to_numpy(), floats(days))


@dataclass(frozen=True, eq=False)
class Meter:
    """Each power has an element for each step of the horizon: a variable, or a known value."""

    months: Months
    import_kw: Expression
    export_kw: Expression
    hours: Floats
    """For how long each step stands. It is 0 where a plan has no representative day."""
    sets_peaks: Mask
    worst_import_kw: Expression | None = None
    """In a robust plan, a second course that may set the peaks."""

    @classmethod
    def of_values(
        cls, site: Site, import_kw: Floats, export_kw: Floats, counts: Floats | float = 1
    ) -> "Meter":
        """Each step comes so many times in the horizon."""
        hours = site.whole.time.values(counts * site.time.step_hours)
        return cls(months_of(site), Expression(import_kw), Expression(export_kw), hours, hours > 0)

    def with_variables(self, spans: Sequence[tuple[slice, Expression, Expression]]) -> "Meter":
        """With these imports and exports at some of the steps."""
        bought = placed(self.import_kw.constant, [(steps, own) for steps, own, _ in spans])
        sold = placed(self.export_kw.constant, [(steps, own) for steps, _, own in spans])
        return replace(self, import_kw=bought, export_kw=sold)


def placed(known: Floats, variables: Sequence[tuple[slice, Expression]]) -> Expression:
    """Known values, but for plain variables at some of the steps."""
    constant, columns, weights = known.copy(), np.zeros(len(known), np.intp), np.zeros(len(known))
    for steps, own in variables:
        constant[steps], columns[steps], weights[steps] = 0, own.columns, 1
    return Expression(constant, ((columns, weights),))


def is_variable(values: Expression) -> Mask:
    return np.asarray(values.terms[0][1] != 0)
