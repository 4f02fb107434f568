"""A mixed-integer linear program that encloses the exact one, and tightens where it is wrong."""

import math

import numpy as np
from scipy import sparse

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.solvers.outcome import Deadline
from dcopf.solvers.outer.envelopes import Envelopes
from dcopf.solvers.program.linear import LinearExtension
from dcopf.solvers.program.program import NEGLIGIBLE, Program

_SAME_TANGENT = 1e-4
_FIRST_TANGENTS = (0.0, -0.15, 0.15)  # about the relaxed current, as shares of a typical one
_PROBES, _PROBE_NODES = 3, 100
_SHRINKING_PASSES = 2
_SHRINKING_BUDGET = 1e8  # simplex iterations times rows, over all passes: a few seconds


class _Tangents:
    """Points at which convex functions, told apart by an index, are touched from below."""

    def __init__(self) -> None:
        self.index: Indices = np.empty(0, dtype=np.intp)
        self.point: Floats = np.empty(0)

    def add(self, points: Floats) -> int:
        """One more point for each function; returns how many of them are new."""
        known = np.zeros(len(points), dtype=np.bool_)
        known[self.index[np.abs(points[self.index] - self.point) < _SAME_TANGENT]] = True
        new = np.flatnonzero(~known)
        self.index = np.concatenate([self.index, new])
        self.point = np.concatenate([self.point, points[new]])
        return len(new)


class OuterApproximation:
    """Lines and square costs become tangents, and pairs get a binary once they have overlapped."""

    def __init__(self, program: Program, x: Floats) -> None:
        self.program = program
        self._curved = np.flatnonzero(program.quadratic_cost)
        self._line_tangents, self._cost_tangents = _Tangents(), _Tangents()
        self.switched: Mask = np.zeros(len(program.pairs), dtype=np.bool_)
        self._shrinking_budget = _SHRINKING_BUDGET
        self.envelopes = Envelopes(program)
        flow, _, square_voltage = x[program.lines].T
        for offset in _FIRST_TANGENTS:
            self._line_tangents.add(flow / square_voltage + offset)
        for points in np.linspace(program.lower[self._curved], program.upper[self._curved], 9):
            self._cost_tangents.add(points)
        self.tighten_at(x)

    def tighten_at(self, x: Floats) -> bool:
        """Add tangents at x and binaries where x overlaps. False if nothing was new."""
        program = self.program
        flow, _, square_voltage = x[program.lines].T
        added = self._line_tangents.add(flow / square_voltage)
        added += self._cost_tangents.add(x[self._curved])
        overlapping = program.contested(x) & ~self.switched
        self.switched |= overlapping
        return bool(added or overlapping.any())

    def cap_losses(
        self, lines: Indices, x: Floats, relaxed: Floats | None, cost: float, deadline: Deadline
    ) -> None:
        """Cut off x, which is inexact in these lines, but no exact point cheaper than `cost`."""
        from dcopf.solvers.adapters.highs import variable_ranges

        envelopes = self.envelopes
        envelopes.split(np.setdiff1d(lines, envelopes.cover(lines)), x)
        if relaxed is not None:
            envelopes.cover(np.flatnonzero(self.program.fictitious_losses(relaxed) > NEGLIGIBLE))
        for _ in range(_SHRINKING_PASSES):
            if self._shrinking_budget <= 0:
                return
            linear = self.linear_program(self.program)
            if cost < math.inf:
                most = np.array([cost - linear.constant + 1e-6 * max(abs(cost), 1)])
                linear = linear.with_rows(sparse.csr_array(linear.cost[None]), most - np.inf, most)
            variables = envelopes.variables()
            ranges, work = variable_ranges(linear, variables, self._shrinking_budget, deadline)
            self._shrinking_budget -= work
            envelopes.shrink(variables, ranges)

    def settle_pairs(self, best: Floats, cost: float, gap: float, deadline: Deadline) -> None:
        """Fix the pairs that no cheaper point can turn round, as one MILP proves for many at once.

        Relaxed, they would make the ranges that `cap_losses` finds far too wide.
        """
        from dcopf.solvers.adapters.highs import solve_linear

        program = self.program
        at_stake = np.abs(program.cost * best)[program.pairs].max(axis=1)
        tried = self.switched & (at_stake > gap) & (program.upper[program.pairs].min(axis=1) > 0)
        switch = program.size + np.cumsum(self.switched) - 1
        is_first = best[program.pairs[:, 0]] > 0
        for _ in range(_PROBES):
            if not tried.any():
                return
            linear = self.linear_program(program)
            turned = np.bincount(switch[tried], np.where(is_first, -1.0, 1.0)[tried], linear.size)
            least = np.array([1.0 - is_first[tried].sum()])
            probe = linear.with_rows(sparse.csr_array(turned[None]), least, least + np.inf)
            outcome = solve_linear(
                probe,
                deadline,
                absolute_gap=gap,
                should_stop=lambda milp: milp.bound >= cost,
                most_nodes=_PROBE_NODES,
            )
            if outcome.bound >= cost:
                self.program = program.with_larger_members(best, tried)
                self._shrinking_budget = _SHRINKING_BUDGET
                return
            if outcome.x is None:
                return
            tried[tried] = (outcome.x[switch[tried]] > 0.5) == is_first[tried]

    def linear_program(self, base: Program) -> Program:
        """Of the exact program or a projection of it, whose variables come first, in order."""
        linear = LinearExtension(base)
        self._add_switches(linear)

        curved, index, point = self._curved, self._cost_tangents.index, self._cost_tangents.point
        widest = np.maximum(-base.lower, base.upper)[curved]
        square = linear.add_variables(widest**2, cost=base.quadratic_cost[curved])
        linear.add_rows((curved[index], 2 * point), (square[index], -1), at_most=point**2)

        touched = self.program.lines[self._line_tangents.index]
        is_kept = np.isin(touched[:, 0], base.lines[:, 0])
        (f, j, v), slope = touched[is_kept].T, self._line_tangents.point[is_kept]
        linear.add_rows((f, 2 * slope), (v, -(slope**2)), (j, -1), at_most=0)
        self.envelopes.add_to(linear)
        return linear.program()

    def with_choices(self, solution: Floats, exact: Program | None = None) -> Program:
        """The exact program with the discrete choices of a solution of `linear_program`."""
        program = exact or self.program
        keeps_first = self.switched.copy()
        keeps_first[self.switched] = solution[self.program.size :][: self.switched.sum()] > 0.5
        return program.with_binaries(solution[: program.size]).with_members(
            keeps_first, self.switched
        )

    def choices_at(self, x: Floats) -> Floats:
        """The first binaries of `linear_program` at an exact point."""
        first, second = self.program.pairs[self.switched].T
        return np.append(x[np.flatnonzero(self.program.binary)], x[first] >= x[second])

    def _add_switches(self, linear: LinearExtension) -> None:
        program, upper = self.program, self.program.upper
        first, second = program.pairs[self.switched].T
        allows_first = linear.add_variables(np.ones(len(first)), binary=True)
        linear.add_rows((second, 1), (allows_first, upper[second]), at_most=upper[second])
        pair, part = program.parts[self.switched[program.parts[:, 0]]].T
        switch = allows_first[np.cumsum(self.switched)[pair] - 1]
        linear.add_rows((part, 1), (switch, -upper[part]), at_most=0)
        whole = ~np.isin(allows_first, switch)
        linear.add_rows((first[whole], 1), (allows_first[whole], -upper[first[whole]]), at_most=0)
