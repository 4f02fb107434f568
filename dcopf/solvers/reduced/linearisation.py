"""The constraints to first order about a point, in the variables that are free to move.

The columns are those variables, and then the voltages of the working set. The rows are the
devices' own, each section's balance, the squares, and the limits of the working set.
"""

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.solvers.program.network import Adjoint, Weights
from dcopf.solvers.program.program import Program
from dcopf.solvers.program.rows import Entries, members_of
from dcopf.solvers.reduced.space import TOLERANCE_PU, Point, ReducedSpace
from dcopf.solvers.reduced.subspace import Subspace
from dcopf.solvers.reduced.working_set import WorkingSet

VOLTAGE_UNIT_PU = 0.05
_SLOPE_TOLERANCE = 1e-6  # the limits' values are exact, and their slopes only guide a step


class Linearisation:
    def __init__(
        self,
        space: ReducedSpace,
        subspace: Subspace,
        working: WorkingSet,
        point: Point,
        factors: Adjoint,
    ) -> None:
        """`factors` are the loss factors at the point."""
        self.space, self.subspace, self.working, self._factors = space, subspace, working, factors
        free, own = len(subspace.columns), len(subspace.rows)
        self.width = free + len(working.levels)
        self.first_balance, self.first_square = own, own + space.sections
        self.first_limit = self.first_square + len(subspace.roots)
        self.height = self.first_limit + len(working.steps)
        nodes, columns, kw = subspace.injections
        self.weighted_kw = kw * factors.nodal.ravel()[nodes] / space.unit_kw
        """For each injection, its entry in the balance."""
        parts = [
            subspace.entries,
            Entries(own + space.section_of[nodes], columns, self.weighted_kw),
        ]
        self._level_columns = free + np.arange(len(working.levels))
        if len(working.levels):
            slopes = -factors.level.ravel()[working.levels] * VOLTAGE_UNIT_PU / space.unit_kw
            parts.append(Entries(own + working.levels, self._level_columns, slopes))
        if len(subspace.roots):
            rows = np.arange(self.first_square, self.first_limit)
            parts.append(Entries(rows, subspace.squares, np.ones(len(rows))))
            parts.append(
                Entries(rows, subspace.roots, -2 * point.x[subspace.columns[subspace.roots]])
            )
        self._limit_units = np.empty(0)
        if len(working.steps):
            parts += self._limit_entries(point)
        self.entries = Entries.joined(parts)
        self.limit_entries = len(parts[-2].values) if len(working.steps) else 0

    def _limit_entries(self, point: Point) -> list[Entries]:
        space, working, count = self.space, self.working, len(self.working.steps)
        is_bus = working.quantities < space.buses
        self._limit_units = units = np.where(is_bus, VOLTAGE_UNIT_PU, working.bounds()[1])
        weights = np.zeros((space.buses + len(space.equations.max_current), count))
        weights[working.quantities, np.arange(count)] = 1 / units
        on_lines = None if is_bus.all() else weights[space.buses :]
        slopes = space.equations.adjoint(
            point.flow.at(working.steps),
            Weights(np.zeros((space.parts, count)), weights[: space.buses], on_lines),
            tolerance=_SLOPE_TOLERANCE,
        )
        self._limit_slopes = slopes.nodal
        nodes, columns, kw = self.subspace.injections
        sections = working.sections
        limit, entry = members_of(space.section_of[nodes], sections)
        values = -kw[entry] * slopes.nodal[nodes[entry] // space.steps, limit]
        of_devices = Entries(self.first_limit + limit, columns[entry], values)
        limit, level = members_of(working.levels, sections)
        values = slopes.level[working.parts[limit], limit] * VOLTAGE_UNIT_PU
        of_levels = Entries(self.first_limit + limit, self._level_columns[level], values)
        return [of_devices.where(np.abs(of_devices.values) > 1e-13), of_levels]

    def row_ranges(self, point: Point) -> tuple[Floats, Floats]:
        """The least and the most by which each row may change from its true value at a point."""
        space, working, subspace = self.space, self.working, self.subspace
        activity = (subspace.program.matrix @ point.x)[subspace.rows]
        surplus_kw = point.given_kw - point.flow.power_kw
        balances = -space.by_section(self._factors.nodal * surplus_kw).ravel() / space.unit_kw
        squares, limits = np.zeros(len(self.subspace.roots)), [np.empty(0)] * 2
        if len(working.steps):
            unsent = (self._limit_slopes * surplus_kw[:, working.steps]).sum(axis=0)
            values = working.values(point.flow)
            limits = [(end - values) / self._limit_units + unsent for end in working.bounds()]
        return (
            np.concatenate([subspace.row_lower - activity, balances, squares, limits[0]]),
            np.concatenate(
                [subspace.row_upper - activity, balances, subspace.square_room, limits[1]]
            ),
        )

    def columns_at(
        self, x: Floats, narrowed: Program | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """The value of each column, and its bounds."""
        own = x[self.subspace.columns], *self.subspace.bounds(narrowed or self.subspace.program)
        if not len(self.working.levels):
            return own
        levels = self.working.level_ranges()
        value, lower, upper = (
            np.append(a, b / VOLTAGE_UNIT_PU) for a, b in zip(own, levels, strict=True)
        )
        return value, lower, upper

    def moved_to(self, values: Floats, point: Point, tolerance_pu: float | None) -> Point:
        """With no tolerance, it keeps the point's power flow unless voltages are variables."""
        x, free = point.x.copy(), len(self.subspace.columns)
        x[self.subspace.columns] = values[:free]
        if tolerance_pu is None and not len(self.working.levels):
            return Point(x, self.space.given_kw(x), point.flow)
        self.working.set_levels(values[free:] * VOLTAGE_UNIT_PU)
        return self.space.point_at(x, self.working.control, point, tolerance_pu or TOLERANCE_PU)

    def multipliers(self, duals: Floats) -> tuple[Floats, Weights]:
        """From these rows' duals: those of the devices' program, and the network's weights."""
        space, working = self.space, self.working
        own = np.zeros(len(self.subspace.program.row_lower))
        own[self.subspace.rows] = duals[: self.first_balance]
        price = duals[self.first_balance : self.first_square].reshape(space.parts, space.steps)
        if not len(working.steps):
            return own, Weights(price / space.unit_kw)
        limits = np.zeros((space.buses + len(space.equations.max_current), space.steps))
        limits[working.quantities, working.steps] = (
            -duals[self.first_limit : self.height] / self._limit_units
        )
        on_lines = limits[space.buses :] if working.quantities.max() >= space.buses else None
        return own, Weights(price / space.unit_kw, limits[: space.buses], on_lines)
