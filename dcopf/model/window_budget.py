"""A limit on a sum over time, as far as one rolling window can keep to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.case.constraints.records import Constraint
from dcopf.model.block import ModelBlock
from dcopf.model.limited_rows import PricedRows
from dcopf.solvers.program.expression import Expression

_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class WindowBudget:
    block: ModelBlock
    constraint: Constraint
    terms: Sequence[Mapping[str, Expression]]
    amounts: Expression
    """The sum of the terms, at each step of the window."""
    counted: Indices
    """The steps that count."""
    period_of: Indices
    """For each of these, its period among those that the window meets."""

    def limits(self, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """What is left of each period's limits. A period that outlasts the window is paced."""
        site, constraint = self.block.site, self.constraint
        periods, counts = constraint.periods(site.whole.time), constraint.counts(site.whole.time)
        first, last = periods[site.steps][self.counted[[0, -1]]]
        spent = np.zeros(len(least))
        if past := self.block.spec.past:
            amounts = past.step_values(constraint.terms, in_sum=True)
            spent[0] = (amounts * counts * (periods == first))[: site.steps.start].sum()
        is_last = counts & (periods == last)
        share = is_last[: site.steps.stop].sum() / is_last.sum()
        due = share * least[-1] - spent[-1], share * most[-1] - spent[-1]
        least, most = self._within_reach(least - spent, most - spent, spent)
        if share < 1:
            self._pace(*due)
            least[-1] = least[-1] if self._keeps_its_sign(-1) else -np.inf
            most[-1] = most[-1] if self._keeps_its_sign(1) else np.inf
        return least, most

    def _within_reach(self, least: Floats, most: Floats, spent: Floats) -> tuple[Floats, Floats]:
        """Earlier windows may have passed a limit by their solver's tolerance."""
        ends = self.block.builder.range_of(self.amounts)
        lowest, highest = (np.bincount(self.period_of, end[self.counted]) for end in ends)
        margin = _ROUNDING * np.abs(spent)
        return (
            np.where(least - margin <= highest, np.minimum(least, highest), least),
            np.where(most + margin >= lowest, np.maximum(most, lowest), most),
        )

    def _keeps_its_sign(self, sign: int) -> bool:
        """Whether each step adds an amount of this sign, so that no later one can make amends."""
        time, range_of = self.block.site.whole.time, self.block.builder.range_of
        for term, by_owner in zip(self.constraint.terms, self.terms, strict=True):
            weights = time.values(term.weight)
            if weights.min() < 0 < weights.max():
                return False
            ends = [end for amount in by_owner.values() for end in range_of(amount)]
            if any((sign * end < 0).any() for end in ends):
                return False
            if not any(end.any() for end in ends) and (sign * weights < 0).any():
                return False  # such as PV at night, which says nothing of its sign by day
        return True

    def _pace(self, least: float, most: float) -> None:
        """The window keeps to an even pace, unless that costs more than refilling storage does."""
        builder, steps = self.block.builder, self.counted[self.period_of == self.period_of[-1]]
        lowest, highest = builder.range_of(self.amounts[steps])
        if not (step_range := float((highest - lowest).max())):
            return
        worst = np.full(1, max(highest.sum() - most, least - lowest.sum(), 0))
        ahead = builder.variables(0, worst * np.isfinite(most), name="ahead", scale=step_range)
        behind = builder.variables(0, worst * np.isfinite(least), name="behind", scale=step_range)
        row = builder.rows("even_pace", (1,), least, most)
        builder.add_to(row, self.amounts[steps])
        builder.add_to(row, behind - ahead)
        kwh_per_unit = self._step_kwh() / step_range
        builder.minimise(self.block.site.window.refill_price * kwh_per_unit * (ahead + behind))
        self.block.constraint_rows[self.constraint.name].append(
            PricedRows(steps, row.repeat(len(steps)))
        )

    def _step_kwh(self) -> float:
        """The energy that the devices concerned can move in a step."""
        models = self.block.models
        names = [name for name in models if any(name in by_owner for by_owner in self.terms)]
        ratings_kw = [
            float(np.maximum(models[name].supply_kw, models[name].intake_kw).max())
            for name in names or models
        ]
        return (sum(ratings_kw) if names else max(ratings_kw)) * self.block.site.time.step_hours
