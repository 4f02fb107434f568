"""A mixed-integer linear program that encloses the exact one, and tightens where it is wrong."""

import numpy as np

from dcopf.arrays import Floats, Indices, Mask
from dcopf.program.linear import LinearExtension
from dcopf.program.program import Program
from dcopf.solvers.envelopes import Envelopes

_SAME_TANGENT = 1e-4
SPREAD = [0.0, -0.15, 0.15]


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
        self._program = program
        self._curved = np.flatnonzero(program.quadratic_cost)
        self._line_tangents, self._cost_tangents = _Tangents(), _Tangents()
        self.switched: Mask = np.zeros(len(program.pairs), dtype=np.bool_)
        self.envelopes = Envelopes(program)
        flow, _, square_voltage = x[program.lines].T
        for offset in SPREAD:
            self._line_tangents.add(flow / square_voltage + offset)
        for share in np.linspace(0, 1, 9):
            self._cost_tangents.add(
                (program.lower + share * (program.upper - program.lower))[self._curved]
            )
        self.tighten_at(x)

    def tighten_at(self, x: Floats) -> bool:
        """Add tangents at x and binaries where x overlaps. False if nothing was new."""
        program = self._program
        flow, _, square_voltage = x[program.lines].T
        added = self._line_tangents.add(flow / square_voltage) + self._cost_tangents.add(
            x[self._curved]
        )
        overlapping = program.overlapping(x) & ~self.switched
        with_parts = np.unique(program.parts[:, 0])
        if overlapping[with_parts].any():
            overlapping[with_parts] = True  # shut out of one step, relaying just moves to the next
        self.switched |= overlapping
        return bool(added or overlapping.any())

    def linear_program(self) -> Program:
        """The exact program's variables come first, in their order."""
        linear = LinearExtension(self._program)
        self._add_switches(linear)

        f, j, v = self._program.lines[self._line_tangents.index].T
        slope = self._line_tangents.point
        linear.add_rows((f, 2 * slope), (v, -(slope**2)), (j, -1), at_most=0)

        curved, point = self._curved, self._cost_tangents.point
        widest = np.maximum(-self._program.lower, self._program.upper)[curved]
        square = linear.add_variables(widest**2, cost=self._program.quadratic_cost[curved])
        index = self._cost_tangents.index
        linear.add_rows((curved[index], 2 * point), (square[index], -1), at_most=point**2)

        self.envelopes.add_to(linear)
        return linear.program()

    def _add_switches(self, linear: LinearExtension) -> None:
        program, upper = self._program, self._program.upper
        first, second = program.pairs[self.switched].T
        allows_first = linear.add_variables(np.ones(len(first)), binary=True)
        linear.add_rows((second, 1), (allows_first, upper[second]), at_most=upper[second])
        pair, part = program.parts[self.switched[program.parts[:, 0]]].T
        switch = allows_first[np.cumsum(self.switched)[pair] - 1]
        linear.add_rows((part, 1), (switch, -upper[part]), at_most=0)
        whole = ~np.isin(allows_first, switch)
        linear.add_rows((first[whole], 1), (allows_first[whole], -upper[first[whole]]), at_most=0)
