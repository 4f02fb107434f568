"""A linear relaxation in the devices, in which cuts stand in for the network.

Each section gets a variable for its losses. Tangents hold it from below (Benders, 1962), and where
losing power would pay, concave envelopes hold it from above.
"""

from dataclasses import replace

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.solvers.program.network import Weights
from dcopf.solvers.program.program import Program
from dcopf.solvers.program.propagation import propagated
from dcopf.solvers.program.rows import Entries
from dcopf.solvers.reduced.concave_envelopes import Cuts, cuts_under
from dcopf.solvers.reduced.loss_ceilings import loss_ceilings
from dcopf.solvers.reduced.multipliers import Multipliers, loss_factors, multipliers_at
from dcopf.solvers.reduced.space import TOLERANCE_PU, Point, ReducedSpace
from dcopf.solvers.reduced.working_set import WorkingSet

_FAINT = 1e-9  # a smaller entry of a cut moves to its right-hand side
_NARROWING_ROUNDS = 3


class Relaxation:
    def __init__(self, space: ReducedSpace, devices: Program) -> None:
        self._space, self._devices = space, devices
        self._sections = np.arange(space.sections)
        self.losses = devices.size + self._sections
        self._working = WorkingSet(space, np.ones((space.parts, space.steps)))
        nodes, columns, kw = space.injections
        self._injections = Entries(space.section_of[nodes], columns, kw / space.unit_kw)
        own = Entries(self._sections, self.losses, -np.ones(space.sections))
        fixed = -space.by_section(space.network.fixed_kw).ravel() / space.unit_kw
        most = self._injections.row_ranges(devices.lower, devices.upper, space.sections)[1] - fixed
        has_lines = np.isin(self._sections // space.steps, space.equations.line_parts)
        extended = devices.with_variables(most.clip(min=0) * has_lines)
        balances = Entries.joined([self._injections, own]).matrix(space.sections, extended.size)
        self.program = extended.with_rows(balances, fixed, fixed)
        """The devices' variables and rows, then each section's losses and its balance."""
        self._cuts = Cuts(Entries(self._sections[:0], self._sections[:0], np.empty(0)), np.empty(0))
        self._has_lines = has_lines
        self.first_balance = len(devices.row_lower)

    def with_cuts(self) -> Program:
        (entries, most), program = self._cuts, self.program
        return program.with_rows(entries.matrix(len(most), program.size), most - np.inf, most)

    def extended(self, point: Point) -> Floats:
        """The variables of `program` at a point, with its true losses."""
        losses = self._space.by_section(point.flow.power_kw).ravel() / self._space.unit_kw
        return np.append(point.x, losses)

    def point_at(self, x: Floats) -> Point:
        """With each voltage as high as it may be, where losses are least."""
        return self._space.point_at(
            x[: self._devices.size], self._working.control, None, TOLERANCE_PU
        )

    def add(self, cuts: Cuts, x: Floats | None = None, least_excess: Floats | float = 0) -> int:
        """Only those that x breaks by more than `least_excess`, if it is given."""
        entries, most = cuts
        is_faint = np.abs(entries.values) < _FAINT
        most = (
            most
            - entries.where(is_faint).row_ranges(self.program.lower, self.program.upper, len(most))[
                0
            ]
        )
        entries = entries.where(~is_faint)
        is_new = np.bincount(entries.rows, minlength=len(most)) > 0
        if x is not None:
            is_new &= entries.times(x, len(most)) - most > least_excess
        entries = entries.in_rows(is_new)
        entries = entries._replace(rows=entries.rows + len(self._cuts.most))
        self._cuts = Cuts(
            Entries.joined([self._cuts.entries, entries]), np.append(self._cuts.most, most[is_new])
        )
        return int(is_new.sum())

    def add_tangents(self, point: Point, least_error: Floats | float) -> int:
        """In the sections whose losses at the point lie further than this above the cuts so far."""
        space = self._space
        x = self.extended(point)
        x[self.losses] -= np.maximum(least_error, _FAINT)
        entries, most = self._cuts
        is_enough = ~self._has_lines
        own = entries.where((entries.columns >= self._devices.size) & (entries.values == -1))
        is_broken = entries.times(x, len(most)) > most
        is_enough[own.columns[is_broken[own.rows]] - self._devices.size] = True
        if is_enough.all():
            return 0
        given = self._multipliers(point, Weights(np.ones((space.parts, space.steps))))
        return self.add(self._cuts_of(point, given, ~is_enough))

    def add_limit_cuts(self, point: Point, given: Multipliers) -> int:
        """From the nodal prices of a solution, in the sections where a limit has a price.

        Where devices follow the voltage, that has a price in all of them.
        """
        space, weights = self._space, given.weights
        if len(space.observed):
            return self.add(self._cuts_of(point, given, self._has_lines, weighs_losses=False))
        if weights.voltage_limit is None:
            return 0
        size = space.by_section(np.abs(weights.voltage_limit))
        if weights.current_limit is not None:
            np.add.at(
                size, space.equations.line_parts, np.abs(weights.current_limit) * space.unit_kw
            )
        is_binding = size > 1e-6 * np.abs(given.adjoint.nodal).max() * space.unit_kw
        return self.add(self._cuts_of(point, given, is_binding.ravel(), weighs_losses=False))

    def add_feasibility_cuts(self, point: Point, x: Floats) -> int:
        """Against the worst breach of a limit in each section."""
        weights = self._working.worst_breaches(point.flow)
        if weights is None:
            return 0
        given = self._multipliers(point, weights)
        cuts = self._cuts_of(
            point, given, np.ones(self._space.sections, np.bool_), weighs_losses=False
        )
        return self.add(cuts, x, 1e-6)

    def add_voltage_ceilings(self, point: Point, priced: Weights, x: Floats) -> int:
        """Where loads that follow the voltage are paid to draw more, cap their voltages."""
        if priced.voltage is None and priced.square_voltage is None:
            return 0
        linear, square = (
            None if w is None else w.clip(max=0) for w in (priced.voltage, priced.square_voltage)
        )
        weights = Weights(0 * priced.power, voltage=linear, square_voltage=square)
        given = Multipliers(
            x[:0], weights, self._space.equations.adjoint(point.flow, weights), x[:0]
        )
        return self.add(
            self._cuts_of(point, given, priced.power.ravel() < 0, weighs_losses=False), x, 1e-6
        )

    def _multipliers(self, point: Point, weights: Weights) -> Multipliers:
        space, devices = self._space, self._devices
        costless = replace(devices, cost=np.zeros(devices.size))
        duals = np.zeros(len(devices.row_lower))
        return multipliers_at(space, costless, point, loss_factors(space, point), duals, weights)

    def _cuts_of(
        self, point: Point, given: Multipliers, wanted: Mask, weighs_losses: bool = True
    ) -> Cuts:
        """Any multipliers bound Σ price·injection from below. With loss factors as prices, taking
        off the balance leaves a tangent to the losses.
        """
        space, network = self._space, self._space.network
        least = space.equations.least_value(point.flow, given.adjoint, given.weights, space.limits)
        price = given.adjoint.nodal - weighs_losses
        most = (space.by_section(price * network.fixed_kw) - least).ravel()
        sections, columns, kw = self._injections
        parts = [
            Entries(sections, columns, -kw * space.unit_kw * price.ravel()[space.injections.rows])
        ]
        for observed, weight in (
            (network.voltages, given.weights.voltage),
            (network.square_voltages, given.weights.square_voltage),
        ):
            if weight is not None:
                values = -weight.ravel()[observed.node] * observed.scale
                parts.append(Entries(space.section_of[observed.node], observed.column, values))
        size = np.full(space.sections, space.unit_kw)
        if weighs_losses:
            parts.append(Entries(self._sections, self.losses, -size))
        else:
            size[:] = 0
            for part in parts:
                np.maximum.at(size, part.rows, np.abs(part.values))
            wanted, size = wanted & (size > 0), np.where(size > 0, size, 1)
        rows, columns, values = Entries.joined(parts)
        return Cuts(
            Entries(rows, columns, values / size[rows]).in_rows(wanted), (most / size)[wanted]
        )

    def narrow(self, lower: Floats, upper: Floats) -> None:
        """Take these bounds, and what follows from them for the losses and the other variables."""
        program = replace(self.program, lower=lower, upper=upper)
        for _ in range(_NARROWING_ROUNDS):
            if (narrowed := propagated(self._with_loss_ranges(program), passes=6)) is None:
                return
            self.program = program = narrowed

    def _with_loss_ranges(self, program: Program) -> Program:
        space = self._space
        least, most = space.equations.loss_ranges(*space.injection_ranges(program), space.limits)
        lower, upper = program.lower.copy(), program.upper.copy()
        upper[self.losses] = np.minimum(upper[self.losses], most.ravel() / space.unit_kw)
        lower[self.losses] = np.clip(
            least.ravel() / space.unit_kw, lower[self.losses], upper[self.losses]
        )
        return replace(program, lower=lower, upper=upper)

    def add_loss_ceilings(self, sections: Indices, x: Floats, least_excess: Floats | float) -> int:
        if not len(sections):
            return 0
        columns, slopes_kw, most_kw = loss_ceilings(self._space, self.program, sections, x)
        unit_kw = self._space.unit_kw
        cuts = cuts_under(self.losses[sections], columns, slopes_kw / unit_kw, most_kw / unit_kw)
        return self.add(cuts, x, least_excess)
