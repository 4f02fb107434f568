"""The few choices of a tariff, such as each month's tier, by Benders decomposition (1962).

Branching on them would solve the whole horizon at each node. Here a small MILP holds the bill
alone, and cuts tell it what operation costs for each month's sums. What links the months, such as
stored energy, is priced, so that one linear program gives a cut for every month.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dcopf.base.arrays import Floats, Indices, floats
from dcopf.solvers.adapters.highs import solve_linear
from dcopf.solvers.decomposition import row_spans, steps_of
from dcopf.solvers.outcome import Deadline, Outcome
from dcopf.solvers.outer.approximation import OuterApproximation
from dcopf.solvers.program.duality import leaning_on_bounds, least_in_box
from dcopf.solvers.program.program import MONTHLY, Program
from dcopf.solvers.reduced.choices import Choices
from dcopf.solvers.reduced.sqp import Iterate

_MOST_ROUNDS = 12
_INSIDE = 0.02  # of a sum's range, at whose very ends the bill has no one slope
_STEEPER = 0.02  # of a slope's range, or the bill and a cut would tie along all of it


def has_billing_choices(program: Program) -> bool:
    if program.guesses is None:
        return False
    is_monthly = program.guesses & MONTHLY > 0
    is_open = program.binary & (program.lower < program.upper)
    return bool((is_monthly & is_open).any() or is_monthly[program.pairs].any())


class _Bill:
    """The monthly variables, and the rows that hold only them."""

    def __init__(self, program: Program) -> None:
        assert program.guesses is not None
        self.is_own = is_own = program.guesses & MONTHLY > 0
        rows, columns, _ = entries = program.entries.where(program.entries.values != 0)
        has_own, has_other = (
            np.bincount(rows, mask[columns], len(program.row_lower)) > 0
            for mask in (is_own, ~is_own)
        )
        self.own_rows, self.sum_rows = has_own & ~has_other, np.flatnonzero(has_own & has_other)
        is_sum = np.flatnonzero(is_own[columns] & has_other[rows])
        self.sums, self.weights = columns[is_sum], entries.values[is_sum]
        """The variable of each of those rows, and its coefficient there."""
        self.position = np.cumsum(is_own) - 1
        self.own_pairs = is_own[program.pairs[:, 0]]
        by_variable = ("lower", "upper", "implied", "internal", "binary", "cost", "quadratic_cost")
        self.program = Program(
            **{name: getattr(program, name)[is_own] for name in by_variable},
            constant=0.0,
            matrix=entries.in_rows(self.own_rows)
            .in_columns(is_own)
            .matrix(self.own_rows.sum(), is_own.sum()),
            row_lower=program.row_lower[self.own_rows],
            row_upper=program.row_upper[self.own_rows],
            pairs=self.position[program.pairs[self.own_pairs]],
        )

    def as_milp(self) -> Program:
        """With a switch for each pair after its own variables."""
        outer = OuterApproximation(self.program, self.program.lower)
        outer.switched[:] = True
        return outer.linear_program(self.program)

    def choose_at(self, sums: Floats, deadline: Deadline) -> Outcome:
        """The choices that go with these sums."""
        return solve_linear(self._with_sums(sums), deadline)

    def slopes_at(self, sums: Floats, deadline: Deadline) -> Floats | None:
        """What one more of each sum adds to the bill."""
        if (x := self.choose_at(sums, deadline).x) is None:
            return None
        fixed = self._with_sums(sums).with_binaries(x)
        if (
            duals := solve_linear(
                replace(fixed, binary=np.zeros_like(fixed.binary)), deadline
            ).duals
        ) is None:
            return None
        return floats((fixed.cost - fixed.column_sums(duals))[self.position[self.sums]])

    def _with_sums(self, sums: Floats) -> Program:
        milp, own = self.as_milp(), self.position[self.sums]
        milp.lower[own] = milp.upper[own] = sums
        return milp

    def chosen_in(self, program: Program, solution: Floats) -> Program:
        """The whole program with the choices of a solution of the MILP."""
        x, keeps_first = np.zeros(program.size), self.own_pairs.copy()
        x[self.is_own] = solution[: self.program.size].round()
        keeps_first[self.own_pairs] = solution[self.program.size :][: self.own_pairs.sum()] > 0.5
        lower, upper = (
            np.where(self.is_own & program.binary, x, end) for end in (program.lower, program.upper)
        )
        return replace(program, lower=lower, upper=upper).with_members(keeps_first, self.own_pairs)


class _Master:
    """The bill, and for each month a variable that cuts hold above the cost of its operation."""

    def __init__(self, bill: _Bill, choices: Choices, at: Iterate) -> None:
        self._bill, self._choices = bill, choices
        self._link_duals = at.multipliers.duals[: len(bill.own_rows)]
        self.milp, self.rounds = bill.as_milp(), 0
        self._months = self._months_of(choices.planes.linear_relaxation(has_switches=False))

    def _months_of(self, linear: Program) -> Indices:
        """Of each variable. A month begins wherever no sum reaches across."""
        space, bill = self._choices.schedules.space, self._bill
        steps = steps_of(linear, space.injections.columns, space.injections.rows % space.steps)
        rows, columns, _ = linear.entries.where(np.isin(linear.entries.rows, bill.sum_rows))
        is_summed = ~np.isin(columns, bill.sums)
        first, last = np.full((2, len(bill.own_rows)), [[space.steps], [0]])
        np.minimum.at(first, rows[is_summed], steps[columns[is_summed]])
        np.maximum.at(last, rows[is_summed], steps[columns[is_summed]])
        steps[columns[~is_summed]] = first[rows[~is_summed]]
        first, last = first[bill.sum_rows], last[bill.sum_rows]
        is_edge = ~((first[:, None] > first) & (first[:, None] <= last)).any(axis=1)
        return np.asarray(np.searchsorted(np.unique(first[is_edge])[1:], steps, "right"))

    def cut_at(self, slopes: Floats) -> None:
        """Operate at these prices of the sums."""
        bill, planes, search = self._bill, self._choices.planes, self._choices.search
        linear = planes.linear_relaxation(has_switches=False)
        months, height = self._months, len(linear.row_lower)
        is_bill = np.pad(bill.is_own, (0, linear.size - len(bill.is_own)))
        is_dropped = np.pad(bill.own_rows, (0, height - len(bill.own_rows)))
        is_priced = (row_spans(linear, months) > 0) & ~is_dropped
        prices = np.pad(self._link_duals, (0, height - len(self._link_duals))) * is_priced
        prices[bill.sum_rows], is_priced[bill.sum_rows] = slopes / bill.weights, True
        prices, paid = leaning_on_bounds(linear, prices)
        operation = replace(
            linear,
            upper=np.where(is_bill, linear.lower, linear.upper),
            cost=(linear.cost - linear.column_sums(prices)) * ~is_bill,
            row_lower=np.where(is_priced | is_dropped, -np.inf, linear.row_lower),
            row_upper=np.where(is_priced | is_dropped, np.inf, linear.row_upper),
        )
        solver = self._choices.schedules.sqp.solver
        if (solved := solver.solve_linear(operation, 1e-2 * search.absolute_gap)) is None:
            return
        duals, own_paid = leaning_on_bounds(operation, solved[1])
        slope = operation.cost - operation.column_sums(duals)
        row_months = np.zeros(height, dtype=np.intp)
        row_months[linear.entries.rows] = months[linear.entries.columns]
        least = floats(np.bincount(months, least_in_box(operation, slope, 0) * ~is_bill))
        least += np.bincount(row_months, own_paid, len(least))
        least += np.bincount(months[bill.sums], paid[bill.sum_rows], len(least))
        constant = linear.constant + paid.sum() - paid[bill.sum_rows].sum()
        self._add_cuts(least, months[bill.sums], -slopes, constant)
        planes.add_tangents_at(solved[0])

    def _add_cuts(self, least: Floats, months: Indices, slopes: Floats, constant: float) -> None:
        """Each month's operation costs at least `least` + slopes·sums."""
        milp, count, sums = self.milp, len(least), self._bill.position[self._bill.sums]
        self.rounds += 1
        if self.rounds == 1:
            ends = slopes * np.array([milp.lower[sums], milp.upper[sums]])
            self._floor, self._first = (
                least + np.bincount(months, ends.min(axis=0), count),
                milp.size,
            )
            milp = replace(
                milp.with_variables(np.full(count, np.inf)),
                cost=np.append(milp.cost, np.ones(count)),
                constant=constant + self._floor.sum(),
            )
        places = (
            np.append(months, np.arange(count)),
            np.append(sums, self._first + np.arange(count)),
        )
        cuts = sparse.csr_array((np.append(-slopes, np.ones(count)), places), (count, milp.size))
        self.milp = milp.with_rows(cuts, least - self._floor, np.full(count, np.inf))


def settle_billing(choices: Choices) -> Program | None:
    """Raises the bound, and gives the program with the best choices fixed."""
    schedules, planes, search = choices.schedules, choices.planes, choices.search
    program, bill, tried = schedules.program, _Bill(choices.schedules.program), set[bytes]()
    best, best_cost, master, near = None, np.inf, None, planes.root
    proposal = bill.choose_at(near.point.x[bill.sums], search.deadline)
    for _ in range(_MOST_ROUNDS):
        if proposal.x is None or search.is_over:
            break
        fixed, slopes = bill.chosen_in(program, proposal.x), []
        if (key := fixed.lower.tobytes() + fixed.upper.tobytes()) not in tried:
            tried.add(key)
            if found := schedules.relax(fixed, near.point.x, near):
                slopes.append(found.multipliers.duals[bill.sum_rows] * bill.weights)
                if (cost := program.objective(found.point.x)) < best_cost - search.absolute_gap:
                    if not (found.is_schedule or program.fractional(found.point.x)):
                        schedules.descend(fixed, found.point.x, found)
                    best, best_cost, near = fixed, cost, found
                    master = _Master(bill, choices, found)
            planes.cut_at_visited()
        if master is None:
            break
        slopes += _slopes_far_off(bill, proposal.x if master.rounds else None, search.deadline)
        for own in slopes:
            master.cut_at(own)
        if not master.rounds:
            break
        before, proposal = proposal.bound, solve_linear(master.milp, search.deadline)
        search.add_bound(proposal.bound if proposal.x is not None else -np.inf)
        if (
            proposal.bound >= search.goal.enough(best_cost)
            or abs(proposal.bound - before) < search.absolute_gap / 100
        ):
            break
    return best


def _slopes_far_off(bill: _Bill, proposal: Floats | None, deadline: Deadline) -> list[Floats]:
    """Those of the bill where the master has strayed to, or at first at both ends of all ranges."""
    own = bill.position[bill.sums]
    lower, upper = bill.program.lower[own], bill.program.upper[own]
    ends = lower + _INSIDE * (upper - lower), upper - _INSIDE * (upper - lower)
    points = ends if proposal is None else [np.clip(proposal[own], *ends)]
    slopes = [found for sums in points if (found := bill.slopes_at(sums, deadline)) is not None]
    if len(slopes) < 2:
        return slopes
    least, most = np.minimum(*slopes), np.maximum(*slopes)
    return [least, most + _STEEPER * (most - least)]
