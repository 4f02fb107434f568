"""Sequential quadratic programming in the devices' variables, with binaries and pairs relaxed."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.solvers.outcome import Deadline, Goal
from dcopf.solvers.program.builder import typical_cost
from dcopf.solvers.program.network import Adjoint, Weights
from dcopf.solvers.program.program import NEGLIGIBLE, Program
from dcopf.solvers.reduced.guesses import Guesses
from dcopf.solvers.reduced.linearisation import Linearisation
from dcopf.solvers.reduced.merit_order import merit_order
from dcopf.solvers.reduced.multipliers import (
    Multipliers,
    first_order_gains,
    linearised_slope,
    loss_factors,
    lower_bound,
    multipliers_at,
)
from dcopf.solvers.reduced.quadratic import QuadraticSolver
from dcopf.solvers.reduced.restoration import restored
from dcopf.solvers.reduced.space import TOLERANCE_PU, Point, ReducedSpace
from dcopf.solvers.reduced.subproblem import subproblem
from dcopf.solvers.reduced.subspace import Subspace
from dcopf.solvers.reduced.working_set import WorkingSet

_log = logging.getLogger(__name__)
_MOST_ROUNDS = 25
_EARLY_ROUNDS = 3
_WIDEST_GAP = 1e-4  # rounds are cheap, so a wide gap is left to the search on top of them
_STATIONARY = 0.25  # of the gap: what is then left to gain leaves prices right to about 1e-4
_GUIDE = 100  # a slow solution with fractional binaries may be so much rougher
_FIRST_TOLERANCE_PU = 1e-4
_MANY_ENTRIES = 60_000  # in the rows of limits
_FEW_VARIABLES, _MANY_VARIABLES = 1000, 50_000
_WIDE = 40  # with so many buses that have a choice, and steps, curvature fills the factors


@dataclass(frozen=True, eq=False)
class Iterate:
    point: Point
    factors: Adjoint
    """The loss factors."""
    multipliers: Multipliers
    may_move: Mask
    bound: float = -math.inf
    """Proven for the program that was solved."""
    is_schedule: bool = False
    """Whether the point meets every condition exactly, binaries and pairs too."""
    is_stationary: bool = False


class Sqp:
    """It keeps its working set and its guesses from one program to the next."""

    def __init__(
        self, space: ReducedSpace, program: Program, goal: Goal, deadline: Deadline
    ) -> None:
        self.space, self._deadline = space, deadline
        self._goal = Goal(min(goal.gap, _WIDEST_GAP), goal.least_cost)
        merit = merit_order(space, program)
        self._first_price = merit.price
        self.guesses = Guesses(space, program, merit)
        self.working = WorkingSet(space, merit.price)
        sizes = (np.abs(program.cost) + program.quadratic_cost)[~merit.is_unlikely]
        self.solver = QuadraticSolver(typical_cost(sizes), deadline)
        self._subspace: Subspace | None = None

    def solve(
        self,
        program: Program,
        start: Floats | None = None,
        near: Iterate | None = None,
        roughness: float = 1,
    ) -> Iterate | None:
        """None if no quadratic program has a solution, which proves nothing.

        The multipliers of `near` give the first curvature. The tolerance is `roughness` times
        the usual one.
        """
        current, found = self._first(program, start, near), None
        gains, share = list[float](), _STATIONARY * roughness
        for rounds in range(_MOST_ROUNDS):
            if self._deadline.passed:
                break
            linear = self._linearised(program, current)
            most_entries = max(_MANY_ENTRIES, 2 * self.space.network.fixed_kw.size)
            if linear.limit_entries > most_entries and self.space.network.has_tight_cones:
                _log.debug("so many limits bind that the network's own equations are sparser")
                return found if found and found.is_schedule else None
            if (step := self._step(program, linear, current)) is None:
                is_large = program.size > _MANY_VARIABLES
                if is_large and self.guesses.call_in(self.working.sections, unlikely_too=True):
                    continue
                if self.guesses.call_all():
                    continue
                break
            before, (current, gain) = current, self._reviewed(program, step, rounds)
            found = found if found and found.is_schedule else current
            if rounds >= _EARLY_ROUNDS and not (
                before.point.flow.is_exact or current.point.flow.is_exact
            ):
                _log.debug("the power flow does not converge")
                return found if found.is_schedule else None
            if roughness > 1 and rounds and not program.is_settled(current.point.x):
                break
            if gain == math.inf:
                continue
            gains.append(gain)
            has_stalled = len(gains) > 4 and min(gains[-2:]) > 0.7 * min(gains[:-2])
            is_mere_guide = rounds >= _EARLY_ROUNDS and program.fractional(current.point.x)
            allowed = (
                share * self._absolute_gap(program, current) * (_GUIDE if is_mere_guide else 1)
            )
            if gain > allowed and not has_stalled:
                if rounds and self.working.add_overtaken(before.point.flow, current.point.flow):
                    gains.clear()
                continue
            current = replace(self._with_bound(program, current), is_stationary=not has_stalled)
            if not program.is_settled(current.point.x):
                return current
            if schedule := self._restored(program, current):
                excess = program.objective(schedule.point.x) - schedule.bound
                is_near_miss = 0.999 < excess / self._absolute_gap(program, schedule) < 10
                if has_stalled or share != _STATIONARY or not is_near_miss:
                    return schedule
                found, share = schedule, share / 20
        if found is None or found.is_schedule:
            return found
        if program.is_settled(found.point.x):
            found = self._restored(program, found) or found
        return self._with_bound(program, found)

    def _absolute_gap(self, program: Program, at: Iterate) -> float:
        return self._goal.absolute_gap(program.objective(at.point.x))

    def _first(self, program: Program, start: Floats | None, near: Iterate | None) -> Iterate:
        space, x = self.space, np.clip(self.guesses.start(start), program.lower, program.upper)
        point = space.point_at(
            x, self.working.control, near.point if near else None, _FIRST_TOLERANCE_PU
        )
        self._add_broken(point)
        factors = loss_factors(space, point, near.factors if near else None, _FIRST_TOLERANCE_PU)
        weights = near.multipliers.weights if near else Weights(self._first_price)
        given = multipliers_at(
            space, program, point, factors, np.zeros(len(program.row_lower)), weights
        )
        may_move = np.ones(program.size, dtype=np.bool_)
        if min(space.buses, space.steps) >= _WIDE:
            nodes, columns, _ = space.injections
            if len(np.unique(nodes[~self.guesses.is_left_out[columns]] // space.steps)) >= _WIDE:
                may_move = near.may_move if near else ~may_move
        return Iterate(point, factors, given, may_move)

    def _linearised(self, program: Program, at: Iterate) -> Linearisation:
        subspace, is_left_out = self._subspace, self.guesses.is_left_out
        if (
            not subspace
            or subspace.program is not program
            or subspace.is_left_out is not is_left_out
        ):
            subspace = self._subspace = Subspace(self.space, program, at.point.x, is_left_out)
        return Linearisation(self.space, subspace, self.working, at.point, at.factors)

    def _step(self, program: Program, linear: Linearisation, at: Iterate) -> Iterate | None:
        qp = subproblem(linear, at.point, at.multipliers, at.may_move)
        if (answer := self.solver.solve(qp, 1e-3 * self._absolute_gap(program, at))) is None:
            return None
        values, lower, upper = linear.columns_at(at.point.x)
        values = np.clip(values + answer[0][: linear.width], lower, upper)
        point = linear.moved_to(values, at.point, TOLERANCE_PU)
        factors = loss_factors(self.space, point, at.factors)
        given = multipliers_at(self.space, program, point, factors, *linear.multipliers(answer[1]))
        return Iterate(point, factors, given, at.may_move)

    def _reviewed(self, program: Program, at: Iterate, rounds: int) -> tuple[Iterate, float]:
        """Check what was guessed and what was left out, and say how much is left to gain.

        That is infinite if the point breaks a limit or its voltages must turn.
        """
        space, working, point = self.space, self.working, at.point
        faint = 1e-2 * self._absolute_gap(program, at) / space.sections
        slope = linearised_slope(program, point.x, at.multipliers.slope)
        gain = first_order_gains(program, point.x, slope)
        _log.debug("cost %.9g, to gain %.3g (scaled)", program.objective(point.x), gain.sum())
        may_move = at.may_move
        if program.size > _FEW_VARIABLES:
            may_move = _may_move(
                program, point.x, slope, (gain > faint) & ~self.guesses.is_left_out
            )
        may_move = may_move | self.guesses.call(gain, faint)
        if not (is_early := rounds < _EARLY_ROUNDS):
            may_move |= at.may_move
        elif rounds == 1:
            point = point._replace(x=self.guesses.drop_idle_parts(point.x, slope, 1e3 * faint))
        at = replace(at, point=point, may_move=may_move)
        level_slope = at.multipliers.adjoint.level
        if has_turned := working.turn(level_slope, 10 * faint, point.flow, may_jump=is_early):
            point = space.point_at(point.x, working.control, point, TOLERANCE_PU)
            at = replace(at, point=point, factors=loss_factors(space, point))
        if self._add_broken(point) or has_turned or not point.flow.is_exact:
            return at, math.inf
        return at, float(gain.sum())

    def _add_broken(self, point: Point) -> bool:
        if is_broken := self.working.add_broken(point.flow):
            self.guesses.call_in(self.working.sections)
        return is_broken

    def _with_bound(self, program: Program, at: Iterate) -> Iterate:
        faint = 0.3 * self._absolute_gap(program, at)
        return replace(at, bound=lower_bound(self.space, program, at.point, at.multipliers, faint))

    def _restored(self, program: Program, at: Iterate) -> Iterate | None:
        point = restored(program, self._linearised(program, at), at.point)
        _log.debug("restored: %s", point is not None)
        return None if point is None else replace(at, point=point, is_schedule=True)


def _may_move(program: Program, x: Floats, slope: Floats, is_off: Mask) -> Mask:
    """All but what rests on a bound with a reduced cost well above the errors that are left."""
    slope = slope + 2 * program.quadratic_cost * x
    firm = 2 * np.abs(slope[is_off]).max(initial=NEGLIGIBLE)
    is_away = np.abs(x - np.where(slope > 0, program.lower, program.upper)) > NEGLIGIBLE
    may_move: Mask = is_away | (np.abs(slope) < firm)
    return may_move
