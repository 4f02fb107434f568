"""Raise the bound by cuts on the linear relaxation, wherever its solution is not physical."""

import math
from dataclasses import replace

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.solvers.outcome import Outcome
from dcopf.solvers.outer.approximation import OuterApproximation
from dcopf.solvers.program.duality import leaning_on_bounds, lower_bound
from dcopf.solvers.program.network import Weights
from dcopf.solvers.program.program import Program
from dcopf.solvers.reduced.concave_envelopes import pair_cuts, square_cuts
from dcopf.solvers.reduced.multipliers import first_order_gains
from dcopf.solvers.reduced.pooling import dear_offers, pooled
from dcopf.solvers.reduced.relaxation import Relaxation
from dcopf.solvers.reduced.schedules import Schedules
from dcopf.solvers.reduced.sqp import Iterate

_ERROR_SHARE = 0.2  # of the gap that is asked for, left to the errors of all cuts together
_LEAST_BREACH = 1e-5
_MOST_ROUNDS = 30
_SLOW, _STALLED = 0.4, 0.07  # the share of the gap that a round closes
_STRIDES = (0.15, -0.15, 0.4, -0.4, 1, -1)


class CuttingPlanes:
    def __init__(self, schedules: Schedules, cancelling: Indices, root: Iterate) -> None:
        self._schedules, self._search, self.root = schedules, schedules.search, root
        program, space = schedules.program, schedules.space
        self.relaxation = Relaxation(space, program.with_part_rows())
        self.outer = OuterApproximation(
            self.relaxation.program, self.relaxation.extended(root.point)
        )
        self.has_parts = np.isin(np.arange(len(program.pairs)), program.parts[:, 0])
        self._pairs = np.vstack([program.pairs[~self.has_parts], cancelling])
        prices = np.abs(root.multipliers.weights.power).ravel()
        self._loss_price = np.maximum(prices, 0.1 * prices.mean() or 1) * space.unit_kw
        self._negative_prices: Weights | None = None
        """Of the last solution at which losing power would pay somewhere."""
        self._pooled = dear_offers(space, program, root.point.x, prices)
        self.cut_at_visited()

    @property
    def pays_to_lose(self) -> bool:
        return self._negative_prices is not None

    @property
    def _faint(self) -> Floats:
        """For each section, an error in its losses that does not matter."""
        return _ERROR_SHARE * self._search.absolute_gap / len(self._loss_price) / self._loss_price

    def has_plain_overlap(self, x: Floats) -> bool:
        return bool((self._schedules.program.overlapping(x) & ~self.has_parts).any())

    def restricted(self, linear: Program) -> Program:
        """Without the moves of load that are left out. It is no relaxation."""
        guesses, devices = self._schedules.sqp.guesses, self._schedules.program
        if not len(guesses.parts) or devices.guesses is None:
            return linear
        upper, left_out = linear.upper.copy(), guesses.parts[guesses.is_left_out[guesses.parts]]
        upper[left_out] = linear.lower[left_out]
        return replace(
            linear, upper=upper, guesses=np.pad(devices.guesses, (0, linear.size - devices.size))
        )

    def linear_program(self) -> Program:
        self.outer.program = self.relaxation.program
        return self.outer.linear_program(self.relaxation.with_cuts())

    def mixed_integer_program(self) -> Program:
        linear = self.linear_program()
        sections, columns, _ = self._pooled.where(linear.lower[self._pooled.columns] == 0)
        return (
            pooled(linear, columns, self.relaxation.first_balance + sections)
            if len(columns)
            else linear
        )

    def cut_at_visited(self) -> int:
        added, relaxation = 0, self.relaxation
        for visited in self._schedules.take_visited():
            if (nodal := visited.multipliers.adjoint.nodal).min() < -1e-4 * np.abs(nodal).mean():
                self._negative_prices = visited.multipliers.weights
            added += relaxation.add_tangents(relaxation.point_at(visited.point.x), self._faint)
            added += relaxation.add_limit_cuts(visited.point, visited.multipliers)
            added += self.outer.tighten_at(relaxation.extended(visited.point))
        return added

    def cut_around_root(self) -> None:
        """Tangents where all devices give more, or all give less, spare the MILP a few restarts."""
        program, x = self._schedules.program, self.root.point.x
        _, columns, kw = self._schedules.space.injections
        is_free = ~self._schedules.sqp.guesses.is_left_out[columns]
        for stride in _STRIDES:
            end = np.where(kw * stride > 0, program.upper[columns], program.lower[columns])
            moved = x.copy()
            moved[columns] += abs(stride) * (end - x[columns]) * is_free
            self.add_tangents_at(moved)

    def add_tangents_at(self, x: Floats) -> None:
        self.relaxation.add_tangents(self.relaxation.point_at(x), self._faint)

    def cut_off(self, solution: Floats) -> int:
        """Add the cuts that a solution of `linear_program` breaks, and count them."""
        relaxation, faint = self.relaxation, self._faint
        x, point = solution[: relaxation.program.size], relaxation.point_at(solution)
        wasted = (x - relaxation.extended(point))[relaxation.losses]
        added = relaxation.add_tangents(point, np.where(wasted < -faint, faint, np.inf))
        is_used = np.isin(
            self._pooled.rows, self._pooled.rows[x[self._pooled.columns] > _LEAST_BREACH]
        )
        self._pooled, added = self._pooled.where(~is_used), added + int(is_used.any())
        added += relaxation.add_feasibility_cuts(point, x)
        added += relaxation.add(pair_cuts(relaxation.program, self._pairs, x), x, _LEAST_BREACH)
        if (prices := self._negative_prices) is not None:
            sections = np.flatnonzero(wasted > faint)
            added += relaxation.add_loss_ceilings(sections, x, faint[sections])
            added += relaxation.add_voltage_ceilings(point, prices, x)
            added += relaxation.add(square_cuts(relaxation.program, x), x, _LEAST_BREACH)
        return added + self.outer.tighten_at(x)

    def solve_continuous(self, linear: Program) -> Outcome:
        """Its bound is recomputed from the multipliers, with every variable."""
        search, solver = self._search, self._schedules.sqp.solver
        if (
            solved := solver.solve_linear(self.restricted(linear), 1e-2 * search.absolute_gap)
        ) is None:
            return Outcome()
        search.add_bound(bound := lower_bound(linear, solved[1], np.empty(0)))
        return Outcome(*solved, bound)

    def cap_losses(self) -> None:
        """The first cuts from above, at the root."""
        relaxation, x = self.relaxation, self.relaxation.extended(self.root.point)
        relaxation.narrow(relaxation.program.lower, relaxation.program.upper)
        if (prices := self._negative_prices) is not None:
            relaxation.add_loss_ceilings(np.flatnonzero(prices.power < 0), x, -np.inf)
        self.cut_off(x)

    def tighten(self) -> None:
        """Solve and cut in turns, until the gap no longer moves."""
        search, root = self._search, self.root
        schedules, program = self._schedules, self._schedules.program
        for rounds in range(_MOST_ROUNDS):
            if search.is_over:
                return
            gap_before, bound_before = search.gap, search.bound
            outcome = self.solve_continuous(linear := self.linear_relaxation())
            if search.is_over or outcome.x is None or outcome.duals is None:
                return
            # With no schedule yet, progress is measured against the bound itself.
            gap_before = min(gap_before, 0.1 * abs(bound_before) + search.absolute_gap)
            progress = (search.bound - bound_before) / gap_before if rounds > 1 else 1
            slope = linear.cost - linear.column_sums(leaning_on_bounds(linear, outcome.duals)[0])
            x, own = outcome.x[: program.size], slice(program.size)
            gain = first_order_gains(linear, outcome.x, slope)[own]
            is_called = (
                schedules.has_many_parts
                and schedules.sqp.guesses.call(gain, 1e-4 * search.absolute_gap).any()
            )
            self._narrow_by_reduced_costs(slope, outcome.bound)
            is_last = not (self.cut_off(outcome.x) or is_called) or progress < _STALLED
            if (is_last or progress < _SLOW) and not program.fractional(x):
                schedules.round(x, schedules.best or root, self.outer.switched)
                self.cut_at_visited()
            if is_last:
                return

    def linear_relaxation(self, *, has_switches: bool = True) -> Program:
        """Without the switches of pairs with parts, which say no more than the parts' rows."""
        switched = self.outer.switched
        self.outer.switched = switched & ~self.has_parts & has_switches
        linear, self.outer.switched = self.linear_program(), switched
        return linear

    def _narrow_by_reduced_costs(self, slope: Floats, bound: float) -> None:
        """Nothing is cheaper where a variable strays further than the gap over its slope."""
        if (cost := self._search.cost) == math.inf:
            return
        lower, upper = self.relaxation.program.lower, self.relaxation.program.upper
        slope = slope[: len(lower)]
        reach = (
            max(cost - bound, self._search.absolute_gap) / np.maximum(np.abs(slope), 1e-100) + 1e-9
        )
        self.relaxation.narrow(
            np.where(slope < 0, np.maximum(lower, upper - reach), lower),
            np.where(slope > 0, np.minimum(upper, lower + reach), upper),
        )
