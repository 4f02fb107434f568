"""The default route: an exactly feasible point, and a proven bound on what any could cost.

1. Solve the cone relaxation. If it is already exact, it is the global optimum.
2. Else let a MILP over an outer approximation choose binaries and raise the bound, solve for
   the rest exactly, tighten the approximation there, and repeat.
"""

import logging
import math
import time
from dataclasses import replace

import numpy as np

from dcopf.arrays import Floats
from dcopf.program.program import NEGLIGIBLE, Program
from dcopf.solvers.clarabel import solve_relaxation
from dcopf.solvers.nonlinear import solve_exact
from dcopf.solvers.outcome import INFEASIBLE, TIME_LIMIT, Deadline, Goal, Outcome
from dcopf.solvers.outer import OuterApproximation
from dcopf.solvers.pairs import separate_pairs
from dcopf.solvers.polish import polished

_log = logging.getLogger(__name__)
_LOSS_PENALTY = 1e-3
P = dict(rounds=12, cells=400, nodes=200, obbt=2, milpgap=0.5)


def solve_auto(program: Program, goal: Goal, deadline: Deadline) -> Outcome:
    return _Search(program, goal, deadline).run()


class _Search:
    def __init__(self, program, goal, deadline):
        self.program, self.goal, self.deadline = program, goal, deadline
        self.best = Outcome(failure="x")
        self.cost = math.inf
        self.bound = -math.inf
        self.burns = False
        self.points = []

    @property
    def done(self):
        return self.bound >= self.goal.enough(self.cost) or self.deadline.passed

    def offer(self, outcome):
        if outcome.x is None:
            return
        x = polished(self.program, outcome.x)
        _log.debug(
            "offer %s %s",
            self.program.objective(outcome.x),
            x is not None and self.program.objective(x),
        )
        if x is not None:
            self.points.append(x)
            if self.program.objective(x) < self.cost:
                self.best, self.cost = replace(outcome, x=x), self.program.objective(x)

    def relax(self, program, _x=None):
        o = solve_relaxation(program, self.deadline)
        _log.debug("cone %s %s", o.bound, o.failure)
        return o

    def exact(self, program, x):
        from dcopf.solvers.ipopt import solve_nonlinear

        o = solve_exact(solve_nonlinear, program, x, self.deadline)
        _log.debug("ipopt %s", o.failure)
        return o

    def realise(self, program, relaxed, start=None):
        """returns whether burning"""
        program, relaxed = separate_pairs(program, relaxed, self.relax)
        if relaxed.x is None or relaxed.bound >= self.cost:
            return False
        if program.burnt(relaxed.x).max(initial=0) <= NEGLIGIBLE:
            self.offer(relaxed)
        else:
            cost = program.cost.copy()
            cost[program.lines[:, 1]] += _LOSS_PENALTY * program.loss_weights
            frugal = replace(program, cost=cost)
            _, tidy = separate_pairs(frugal, self.relax(frugal), self.relax)
            if tidy.x is not None and program.burnt(tidy.x).max() <= NEGLIGIBLE:
                self.offer(replace(tidy, duals=relaxed.duals))
        if relaxed.bound >= self.goal.enough(self.cost, 0.1):
            return False
        self.local(program, relaxed.x if start is None else start)
        return relaxed.bound < self.goal.enough(self.cost, 0.25)

    def local(self, program, x):
        self.offer(separate_pairs(program, self.exact(program, x), self.exact)[1])

    def run(self):
        from dcopf.solvers.highs import solve_linear, variable_ranges

        program = self.program
        t0 = time.perf_counter()
        relaxed = self.relax(program)
        reserve = 5 * (time.perf_counter() - t0)
        if relaxed.x is None:
            return relaxed
        self.bound = relaxed.bound
        if not program.fractional(relaxed.x):
            if program.binary.any():
                fixed = program.with_choices(relaxed.x, np.zeros(len(program.pairs), bool))
                self.realise(fixed, self.relax(fixed))
            else:
                self.realise(program, relaxed)
        if self.done:
            return replace(self.best, bound=self.bound)
        outer = OuterApproximation(program, relaxed.x)
        spatial = 0
        while not self.done:
            for x in self.points:
                outer.tighten_at(x)
            self.points.clear()
            linear = outer.linear_program()
            ref = self.cost if self.cost < math.inf else self.bound
            milp = solve_linear(
                linear,
                self.deadline.earlier(reserve),
                absolute_gap=P["milpgap"] * self.goal.allowance(ref),
                enough=self.goal.enough(self.cost),
                most_nodes=P["nodes"] if outer.envelopes.cells else None,
            )
            _log.debug(
                "milp bins %d cells %d bound %s cost %s",
                linear.binary.sum(),
                outer.envelopes.cells,
                milp.bound,
                self.cost,
            )
            self.bound = max(self.bound, milp.bound)
            if milp.x is None or self.bound >= self.goal.enough(self.cost):
                break
            x = milp.x[: program.size]
            choice = x.copy()
            n = outer.switched.sum()
            z = milp.x[program.size : program.size + n].round()
            choice[program.pairs[outer.switched]] = np.column_stack([z, 1 - z])
            fixed = program.with_choices(choice, outer.switched)
            r = self.relax(fixed)
            burns = self.realise(fixed, r, x)
            new = outer.tighten_at(x)
            if r.x is not None:
                new |= outer.tighten_at(r.x)
            burning = np.flatnonzero(program.burnt(x) > NEGLIGIBLE / 10)
            if (burns or not new) and len(burning) and not self.done:
                spatial += 1
                if spatial > P["rounds"] or outer.envelopes.cells > P["cells"]:
                    break
                env = outer.envelopes
                fresh = env.cover(burning)
                if r.x is not None:
                    env.cover(np.flatnonzero(program.burnt(r.x) > NEGLIGIBLE))
                env.split(np.setdiff1d(burning, fresh), x)
                for _ in range(P["obbt"]):
                    lp = outer.linear_program()
                    if self.cost < math.inf:
                        from scipy import sparse

                        lp = lp.with_rows(
                            sparse.csr_array(lp.cost[None]),
                            np.array([-np.inf]),
                            np.array([self.cost - lp.constant + 1e-6]),
                        )
                    v = env.variables()
                    env.shrink(v, np.array(list(variable_ranges(lp, v, self.deadline))))
                _log.debug("obbt")
            elif not new:
                break
        return replace(self.best, bound=self.bound)
