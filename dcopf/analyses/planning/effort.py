"""How much work a program over all steps would be, which decides whether it is tried."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dcopf.analyses.planning.candidates.options import Option
from dcopf.case.candidates.planning import Outage, Planning
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.data.schema.time import Time
from dcopf.model.formulation import formulate
from dcopf.solvers.outcome import Outcome
from dcopf.solvers.program.problem import Problem
from dcopf.solvers.program.program import AT_LOWER

# In variables, each weighted by how much it slows a solve. The first is about a minute of search.
AFFORDABLE, AFFORDABLE_WITH_BINARIES = 450_000, 6_000
_FEW_BINARIES = 100
_PER_BATTERY, _PER_CONE, _PER_MOVE = 3, 6, 4
_WITH_RAMPS = 5  # losing power in a line then pays, which takes cuts to rule out


class Effort(NamedTuple):
    """Of the dispatch of a case."""

    case: Case
    variables: int
    batteries: int
    has_binaries: bool

    @classmethod
    def of(cls, case: Case) -> "Effort":
        problem, block = formulate(case)
        program = problem.program
        is_free = program.lower < program.upper
        if program.guesses is not None:
            is_free &= program.guesses & AT_LOWER == 0
        variables = int(is_free.sum()) + _PER_MOVE * len(program.parts)
        batteries = sum("energy_kwh" in own for own in block.outputs.values())
        return cls(case, variables, batteries, bool(program.binary.any()))

    def of_search(self, plan: Planning, options: Sequence[Option]) -> float:
        """Batteries slow each other down, and each open choice calls for further solves."""
        time, lines = self.case.time, len((circuit := circuit_of(self.case)).line_names)
        batteries = [option for option in options if option.kind == "battery"]
        layered = [
            o.life.convex.layers(o.depths[0])[0]
            for o in batteries
            if o.life and plan.life == "weighted"
        ]
        storage = math.pow(self.batteries + len(batteries) + sum(map(len, layered)), 1.5)
        switched = sum(option.kind == "line" and not option.is_built for option in options)
        switched += sum(len(own.open) - 1 for option in options if (own := option.cables))
        cones = lines + switched if switched else 0
        if circuit.has_ac_lines:  # always on cones, and with two for a line
            cones = 2 * (lines + switched)
        per_step = len(options) + _PER_BATTERY * storage + _PER_CONE * cones + lines / 4
        copies = 1 + sum(time.in_steps(o.hours) * _share_of_steps(o, time) for o in plan.outage)
        if security := self.case.security:  # few of them are at risk at any one step
            copies += min(len(security.contingencies), 2)
        solves = 1 + sum(option.open_choices for option in options)
        if lines and any(grid.has_ramp_limit for grid in site_of(self.case).grids):
            solves *= _WITH_RAMPS
        return (
            (self.variables + time.steps * per_step) * copies * (2 if plan.robust else 1) * solves
        )

    def is_affordable(self, plan: Planning, options: Sequence[Option]) -> bool:
        switches = self.has_binaries or any(_switches(option, plan) for option in options)
        most = AFFORDABLE_WITH_BINARIES if switches else AFFORDABLE
        return self.of_search(plan, options) <= most


def _switches(option: Option, plan: Planning) -> bool:
    """Whether its operation needs binaries."""
    given, counts_periods = option.candidate, plan.life == "periods" and option.life is not None
    keys = (getattr(given, key, None) for key in ("commitment", "max_cycles_per_day"))
    return counts_periods or any(key is not None for key in keys)


def _share_of_steps(outage: Outage, time: Time) -> float:
    return min(len(outage.at_hours) * time.step_hours / 24, 1) if outage.at_hours else 1


def is_nearly_whole(problem: Problem, relaxed: Outcome) -> bool:
    """Whether so few binaries are fractional that branching on all steps at once is quick."""
    if (x := relaxed.x) is None:
        return False
    return bool((np.abs(x - x.round())[problem.program.binary] > 1e-3).sum() <= _FEW_BINARIES)
