"""From free redispatch to settings under which every state comes back from the power flow."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dcopf.analyses.droop.replay import Replay, replayed
from dcopf.analyses.droop.settings import Follower, Settings
from dcopf.analyses.droop.states import States
from dcopf.base.arrays import Floats, Mask
from dcopf.base.errors import NoSolutionError, listing
from dcopf.devices import droop
from dcopf.model.block import ModelBlock
from dcopf.model.formulation import Formulation
from dcopf.network.description import Network
from dcopf.solvers.outcome import Deadline, Outcome
from dcopf.solvers.penalty import descend_by_penalty, polished_with
from dcopf.solvers.program.problem import Problem
from dcopf.solvers.program.program import Program
from dcopf.solvers.whole import in_terms_of

_log = logging.getLogger(__name__)
TOLERANCE_PU = 1e-8
_EXCESS_COST = 1e-5  # of a typical cost: it keeps set-points as near to the limits as they can be
_GUIDING_COST = 1e-2  # at first: far beyond a limit, nothing shows that leaving it would pay
_MARGINS = (0, 1e-3, 1e-2)  # of a device's usual power


class Found(NamedTuple):
    cost: float
    outcome: Outcome
    replays: dict[ModelBlock, Replay]


@dataclass(eq=False)
class Search:
    states: States
    settings: Settings
    problem: Problem
    network: Network | None
    deadline: Deadline

    def from_commitment(self, start: Floats, commitment: Sequence[Floats]) -> Found:
        """`start` holds the variables of the states. Raises NoSolutionError."""
        program = self._committed(commitment)
        program = replace(program, cost=program.cost + self._on_excesses(_EXCESS_COST))
        x, scales = program.flat_start(), self.problem.scaling.variables
        start = self.settings.start_from(start)
        x[: len(start)] = start / scales[: len(start)]
        for margin in (*_MARGINS, None):
            found, x = self._descended(program, x)
            wrong = {b: own.error_pu > TOLERANCE_PU for b, own in found.replays.items()}
            if not any(steps.any() for steps in wrong.values()):
                return found
            _log.debug("%d states do not come back", sum(steps.sum() for steps in wrong.values()))
            if margin is not None:
                program = self._with_steady_voltages(program, x, wrong, margin)
        places = (
            f"step {listing(np.flatnonzero(steps), most=3)} {block.spec.event}".strip()
            for block, steps in wrong.items()
            if steps.any()
        )
        raise NoSolutionError(
            "the power flow settles in another state, as where no droop is left to set the "
            f"voltage: at {listing(dict.fromkeys(places), most=3, separator='; ')}"
        )

    def least_cost(self, commitment: Sequence[Floats]) -> float:
        """A bound on what any settings cost with it."""
        from dcopf.solvers.adapters.clarabel import solve_relaxation

        relaxed = solve_relaxation(self._committed(commitment), self.deadline)
        return relaxed.bound * self.problem.scaling.cost

    def _committed(self, commitment: Sequence[Floats]) -> Program:
        program = self.problem.whole()
        lower, upper = program.lower.copy(), program.upper.copy()
        for decision, values in zip(self.states.commitments(), commitment, strict=True):
            lower[decision.columns] = upper[decision.columns] = values
        return replace(program, lower=lower, upper=upper)

    def _on_excesses(self, cost: float) -> Floats:
        costs = np.zeros(len(self.problem.whole_scaling().variables))
        for follower in self.settings.followers:
            costs[follower.limits.excess] = cost
        return costs

    def _descended(self, program: Program, start: Floats) -> tuple[Found, Floats]:
        problem, bilinear = self.problem, self.settings.bilinear
        guiding_cost = self._on_excesses(_GUIDING_COST)
        local = descend_by_penalty(program, start, self.deadline, bilinear, guiding_cost)
        if local.x is None:
            raise NoSolutionError(local.failure)
        if (x := polished_with(program, local.x, bilinear)) is None:
            raise NoSolutionError("the solver's answer does not meet the equations")
        outcome = in_terms_of(problem, Outcome(x))
        replays = {
            block: replayed(self.network, Formulation(problem, block), outcome, self.settings)
            for block in self.states.blocks
        }
        cost = sum(own.weight * replays[own].result.total_cost for own in self.states.scenarios)
        return Found(cost, outcome, replays), x

    def _with_steady_voltages(
        self, program: Program, x: Floats, wrong: dict[ModelBlock, Mask], margin: float
    ) -> Program:
        """Where all droops are at a limit or in a dead band, nothing holds the voltage in place.
        The one that is nearest to its slope must then be on it, by this margin.
        """
        lower, upper = program.lower.copy(), program.upper.copy()
        point = self.problem.scaling.physical(x[: self.problem.program.size])
        for group in self._groups():
            distances = np.array([_distance(own, x, point, upper) for own in group])
            is_open = wrong[group[0].block] & np.isfinite(distances.min(axis=0))
            for number, own in enumerate(group):
                steps = is_open & (distances.argmin(axis=0) == number)
                rooms = own.limits.room[:, steps]
                upper[own.limits.excess[:, steps]] = 0
                lower[rooms] = margin * (upper[rooms] > 0)
                if own.dead_band:
                    nearer = x[own.dead_band.room[:, steps]].argmin(axis=0), np.flatnonzero(steps)
                    upper[own.dead_band.room[nearer]] = 0
                    lower[own.dead_band.excess[nearer]] = margin
        return replace(program, lower=lower, upper=upper)

    def _groups(self) -> Iterator[list[Follower]]:
        """Those that set the same voltage: of one part of the network, and of one pole."""
        groups: dict[object, list[Follower]] = {}
        for own in (own for own in self.settings.followers if droop.sets_voltage(own.device)):
            circuit = own.block.network.circuit
            port = droop.port_of(own.device, circuit)
            key = own.block, circuit.parts[port], circuit.connection(port)[1]
            groups.setdefault(key, []).append(own)
        yield from groups.values()


def _distance(own: Follower, x: Floats, point: Floats, upper: Floats) -> Floats:
    """From its slope, by step. It is negative on it, by the room that is left."""
    rooms = np.where(upper[own.limits.room] > 0, x[own.limits.room], 1)
    distance = x[own.limits.excess].sum(axis=0) - rooms.min(axis=0)
    if own.dead_band:
        inside = x[own.dead_band.room].min(axis=0)
        distance = np.where(inside > 0, distance.clip(min=0) + inside, distance)
    return np.where(own.duty.is_setting & (own.duty.idle.value(point) < 0.5), distance, np.inf)
