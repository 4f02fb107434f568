"""Cuts that every stable schedule is proven to keep, so that a bound under them is a true one."""

from collections import Counter
from collections.abc import Iterator
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from dcopf.analyses.small_signal.linearisation import is_switched
from dcopf.analyses.stable_dispatch.box import Box
from dcopf.analyses.stable_dispatch.cuts import Cut
from dcopf.analyses.stable_dispatch.ranges import Ranges
from dcopf.analyses.stable_dispatch.trial import State, Trial
from dcopf.base.arrays import Floats
from dcopf.network.small_signal.certificate import Cone, holds_all_stable, rough_cones
from dcopf.network.small_signal.equations import Layout, Subsystem
from dcopf.solvers.outcome import Deadline

_CLUSTERS = (0.02, 2)  # how near modes are taken together, in the size of their growth
_WIDENINGS = (0, 0.002, 0.01, 0.05, 0.25, 0.9)  # of a cut's slopes, on either side of its centre
_LEAST_WIDENED = 0.1  # of the steepest slope
_TOLERANCES = (3e-6, 2e-7, 1e-8)  # of all that the slopes add to a mode's growth
_MOST_SLOPES = 10  # beyond which bisection takes too many cells
_MOST_SWITCHED = 8
_BINDING = 1e-3
_MOST_MODES, _NEWTON_STEPS, _MOST_FAILURES = 4, 12, 3


class _Limit(NamedTuple):
    """Where the mean of so many eigenvalues has the margin, and the rates of that mean."""

    centre: Floats
    rates: Floats
    eigenvalue: complex
    modes: int


class Proof:
    def __init__(self, first: Trial) -> None:
        self._linear, self._wanted_per_s = first.linear, first.wanted_per_s
        block = first.formulation.block
        self._ranges = Ranges(self._linear, block)
        self._may_be_off = np.array(
            [is_switched(d.role, block.outputs[d.name]) for d in block.site.devices]
        )
        self.cuts: list[Cut] = []
        self._tolerances = list(_TOLERANCES)
        self._widening, self._failures = (Counter[tuple[Subsystem, int]]() for _ in range(2))
        zip_ports = [
            own.port
            for own in self._linear.converters
            if any(own.device.default_set_point(block.site)[2:])
        ]
        self._is_plain = ~np.isin(self._linear.ports, zip_ports) & [
            own.droop is None for own in self._linear.slopes
        ]
        """By slope: whether it stands for all the power at its port, which is constant."""
        self._possible: dict[bytes, set[Layout]] = {}
        self._known: dict[tuple[Subsystem, bytes], bool] = {}

    def is_hopeless(self, trial: Trial, state: State) -> bool:
        """Whether it is proven that this state fails in every schedule."""
        if self._may_be_dead(state):
            return False
        if not len(state.coefficients) and self._is_fixed(state):
            return True
        if not self._is_provable(state):
            return False
        box = Box(self._ranges, trial, state, any_droop=True)
        return self._holds(state, box, Cone.empty(len(state.coefficients)))

    def add_cuts(self, trial: Trial, deadline: Deadline) -> bool:
        """At each limit that a stable schedule touches or another passes. Whether any is new."""
        count, is_stable = len(self.cuts), trial.is_stable
        for state in trial.states:
            for own in (state, *trial.across_limits(state)):
                least = own.size_per_s * (-_BINDING if is_stable else 2 * self._tolerances[0])
                if own.worst > least and self._is_provable(own) and not deadline.passed:
                    cuts = self._cuts(trial, own, least)
                    for cut in filter(_allows_rest, cuts) if self._may_be_dead(own) else cuts:
                        is_new = not any(_is_same(cut, c) for c in self.cuts if c.step == cut.step)
                        if is_new and (is_stable or cut.excess(self._linear, trial.point) > 0):
                            self.cuts.append(cut)
        return len(self.cuts) > count

    def refine(self) -> bool:
        """Make the next cuts tighter. Whether they can be."""
        del self._tolerances[0]
        return bool(self.cuts and self._tolerances)

    def _is_fixed(self, state: State) -> bool:
        """Whether the form of its equations is the same in every schedule that energises it."""
        linear, ports = self._linear, self._ports_joined_to(state)
        is_looped = any(own.port in ports for own in compress(linear.converters, linear.is_looped))
        forms = {
            (ports.intersection(hold.port for hold in own.holds), ports.intersection(own.ties))
            for own in self._layouts(state.step)
            if not ports.issubset(own.dead)
        }
        return len(forms) == 1 and not is_looped

    def _may_be_dead(self, state: State) -> bool:
        ports = self._ports_joined_to(state)
        return any(ports.intersection(own.dead) for own in self._layouts(state.step))

    def _ports_joined_to(self, state: State) -> frozenset[int]:
        parts, ports = self._linear.circuit.parts, state.subsystem.ports
        return frozenset(
            np.flatnonzero(np.isin(parts, parts[ports] if len(ports) else parts)).tolist()
        )

    def _layouts(self, step: int) -> set[Layout]:
        """For each choice of the sources that are off. None, if there are too many that matter."""
        linear, is_on = self._linear, self._linear.is_connected[step]
        if (key := is_on.tobytes()) not in self._possible:
            switched = np.flatnonzero(is_on & self._may_be_off)
            found = {
                linear.layout(linear.regulation(on)) for on in (is_on, is_on & ~self._may_be_off)
            }
            if len(found) > 1 and len(switched) > _MOST_SWITCHED:
                found.clear()
            for choice in product((True, False), repeat=len(switched)) if len(found) > 1 else ():
                (on := is_on.copy())[switched] = choice
                found.add(linear.layout(linear.regulation(on)))
            self._possible[key] = found
        return self._possible[key]

    def _is_provable(self, state: State) -> bool:
        own = state.subsystem
        return len(own.slopes) > 0 and own.is_affine and self._is_fixed(state)

    def _holds(
        self, state: State, box: Box, cone: Cone, cluster: tuple[complex, int] = (0, 0)
    ) -> bool:
        numbers = np.hstack([*box.ends, *cone[:4], *map(np.ravel, cone.steady_state or ())])
        if (key := (state.subsystem, numbers.tobytes())) not in self._known:
            wanted_per_s = self._wanted_per_s
            self._known[key] = holds_all_stable(box.space, wanted_per_s, box.ends, cone, cluster)
        return self._known[key]

    def _cuts(self, trial: Trial, state: State, least: float) -> Iterator[Cut]:
        """Where a mode alone gives no proof, its neighbours are taken with it. Rough cuts
        are the last resort.
        """
        box, subsystem, values = Box(self._ranges, trial, state), state.subsystem, state.eigenvalues
        is_open = state.excess > least
        is_small = int(np.count_nonzero(np.ptp(box.coefficients, axis=0))) <= _MOST_SLOPES
        for mode in range(min(_MOST_MODES, len(values)) * is_small):
            counts = (
                (np.abs(values - values[mode]) <= reach * state.size_per_s).sum()
                for reach in _CLUSTERS
            )
            for count in dict.fromkeys(map(int, counts)):
                if not is_open[mode] or self._failures[subsystem, count] >= _MOST_FAILURES:
                    continue
                limit = _limit_near(state, mode, count, box.coefficients, self._wanted_per_s)
                if not limit.rates.any():
                    continue
                cone = self._widened(state, box, limit)
                self._failures[subsystem, count] = (
                    0 if cone else self._failures[subsystem, count] + 1
                )
                if cone:
                    is_open[np.argsort(np.abs(values - values[mode]))[:count]] = False
                    yield box.cut_of(cone)
        if is_open.any():
            for cone in rough_cones(box.space, self._wanted_per_s, box.ends, state.coefficients):
                yield box.cut_of(cone, may_bend=is_small)

    def _widened(self, state: State, box: Box, limit: _Limit) -> Cone | None:
        """The narrowest cone about the tangent that is proven. One coefficient needs no widening.

        Where the voltages follow from the coefficients, the cone is that of the residuals.
        """
        (centre, rates, *_), slopes, steady = limit, state.subsystem.slopes, None
        room = np.abs(box.coefficients - centre)
        widths = np.maximum(np.abs(rates), _LEAST_WIDENED * np.abs(rates).max())
        widths[(np.abs(rates) * (room.min(axis=0) + 1e-3 * room.max(axis=0))).argmax()] = 0
        most, square = self._tolerances[0] * float(np.abs(rates * centre).sum() + 1), np.ones(1)
        if len(slopes) > 1 and self._is_plain[slopes].all():
            steady = box.voltages.steady_state(self._linear.ports[slopes])
        if steady:
            square = np.linalg.solve(np.eye(len(slopes)) + steady[1] * centre, steady[0]) ** 2
        first = self._widening[key := (state.subsystem, limit.modes)]
        for level in range(first, len(_WIDENINGS) if widths.any() else first + 1):
            by = _WIDENINGS[level] * widths
            cone = Cone(centre, (rates - by) / square, (rates + by) / square, most, steady)
            if self._holds(state, box, cone, (limit.eigenvalue, limit.modes)):
                self._widening[key] = max(level - 1, 0)
                return cone
        return None


def _limit_near(state: State, mode: int, count: int, box: Floats, wanted_per_s: float) -> _Limit:
    """Where so many modes near this one just have the margin on average, by Newton's method."""
    centre, value, values, each = (
        state.coefficients,
        state.eigenvalues[mode],
        state.eigenvalues,
        state.rates,
    )
    for _ in range(_NEWTON_STEPS):
        nearest = np.argsort(np.abs(values - value))[:count]
        value, rates = values[nearest].mean(), each[nearest, : len(centre)].real.mean(axis=0)
        excess = value.real + wanted_per_s
        way = np.where(rates * excess > 0, *box) - centre
        if abs(excess) < _TOLERANCES[-1] * state.size_per_s / 10 or not rates @ way:
            break
        change = way * np.clip(-excess / (rates @ way), -1, 0.7)
        centre, value = centre + change, value + rates @ change
        values, sensitivities = state.subsystem.state_space(centre).modes()
        each = sensitivities.real
    return _Limit(centre, rates, value, count)


def _allows_rest(cut: Cut) -> bool:
    """Whether it holds with no power at any voltage, as in an island whose generators are off."""
    has_no_rise = (np.minimum(-cut.rise * cut.centre, -cut.fall * cut.centre) <= 0).all()
    return bool(has_no_rise and cut.most >= 0)


def _is_same(cut: Cut, other: Cut) -> bool:
    if cut.regimes != other.regimes or not np.array_equal(cut.slopes, other.slopes):
        return False
    if cut.most < other.most / 2:
        return False
    mine, theirs = ([own.centre, own.rise, own.fall] for own in (cut, other))
    return np.allclose(mine, theirs, 1e-6, 1e-9)
