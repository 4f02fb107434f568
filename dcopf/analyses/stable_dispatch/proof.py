"""Cuts that every stable schedule is proven to keep, so that a bound under them is a true one."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dcopf.analyses.small_signal.linearisation import is_switched
from dcopf.analyses.stable_dispatch.cuts import Cut, divided
from dcopf.analyses.stable_dispatch.ranges import Ranges, Voltages, quotient
from dcopf.analyses.stable_dispatch.trial import State, Trial
from dcopf.base.arrays import Floats
from dcopf.network.small_signal.certificate import Cone, holds_all_stable
from dcopf.network.small_signal.equations import Subsystem
from dcopf.network.small_signal.modes import StateSpace
from dcopf.solvers.outcome import Deadline

_CLUSTERS = (0.02, 2)  # how near modes are taken together, in the size of their growth
_WIDENINGS = (0, 0.002, 0.01, 0.05, 0.25, 0.9)  # of a cut's slopes, on either side of its centre
_LEAST_WIDENED = 0.1  # of the steepest slope
_TOLERANCES = (3e-6, 2e-7, 1e-8)  # of all that the slopes add to a mode's growth
_BINDING = 1e-3
_MOST_MODES, _NEWTON_STEPS, _MOST_FAILURES = 4, 12, 3


class _Box(NamedTuple):
    """Ranges of a state's slopes, with a row for the least and one for the most."""

    coefficients: Floats
    voltage_pu: Floats
    divisors: Floats
    voltages: Voltages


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
        self._known: dict[tuple[Subsystem, bytes], bool] = {}

    def is_hopeless(self, trial: Trial, state: State) -> bool:
        """Whether it is proven that this state fails in every schedule."""
        if not len(state.coefficients) and self._is_fixed(state):
            return True
        if not self._is_provable(state):
            return False
        box = self._box(trial, state, any_droop=True)
        return self._holds(state, box, Cone.empty(len(state.coefficients)))

    def add_cuts(self, trial: Trial, deadline: Deadline) -> bool:
        """At each limit that a stable schedule touches or another passes. Whether any is new."""
        count, is_stable = len(self.cuts), trial.is_stable
        for state in trial.states:
            freed = trial.off_limits(state) if state.fails else None
            for own in (state, freed) if freed else (state,):
                least = (
                    -_BINDING * own.size_per_s
                    if is_stable
                    else 2 * self._tolerances[0] * own.size_per_s
                )
                if own.worst > least and self._is_provable(own) and not deadline.passed:
                    for cut in self._cuts(trial, own, least):
                        is_new = not any(_is_same(cut, other) for other in self.cuts)
                        if is_new and (is_stable or cut.excess(self._linear, trial.point) > 0):
                            self.cuts.append(cut)
        return len(self.cuts) > count

    def refine(self) -> bool:
        """Make the next cuts tighter. Whether they can be."""
        del self._tolerances[0]
        return bool(self.cuts and self._tolerances)

    def _is_fixed(self, state: State) -> bool:
        """Whether the form of its equations is the same in every schedule."""
        linear, is_on = self._linear, self._linear.is_connected[state.step]
        parts = set(linear.circuit.parts[state.subsystem.ports].tolist()) or set(
            linear.circuit.parts
        )
        ends = (linear.converters[at].port for at in np.flatnonzero(linear.is_looped))
        layouts = {
            linear.layout(linear.regulation(on)) for on in (is_on, is_on & ~self._may_be_off)
        }
        return len(layouts) == 1 and not parts & {linear.circuit.parts[port] for port in ends}

    def _is_provable(self, state: State) -> bool:
        own = state.subsystem
        return len(own.slopes) > 0 and own.is_affine and self._is_fixed(state)

    def _box(self, trial: Trial, state: State, *, any_droop: bool = False) -> _Box:
        linear, step, slopes = self._linear, state.step, state.subsystem.slopes
        voltages = self._ranges.voltages(
            step, [own.port for own in trial.point.layouts[step].holds]
        )
        voltage_pu, amounts_kw = (
            voltages.range_pu[:, linear.ports[slopes]],
            self._ranges.amounts_kw[:, slopes, step],
        )
        for column, slope in enumerate(slopes.tolist()):
            if (at := linear.slopes[slope].droop) is not None:
                amounts_kw[:, column] = (
                    state.coefficients[column] * trial.point.voltage_pu[step, slope]
                )
                if any_droop and (control := linear.converters[at].device.control):
                    amounts_kw[:, column] = -1 / control.least_droop_pu_per_kw, 0
        divisors = divided(linear.divisors[:, None, slopes], voltage_pu)
        return _Box(quotient(amounts_kw, divisors), voltage_pu, divisors, voltages)

    def _holds(
        self, state: State, box: _Box, cone: Cone, cluster: tuple[complex, int] = (0, 0)
    ) -> bool:
        key = (
            state.subsystem,
            np.hstack([*box.coefficients, *cone[:4], *map(np.ravel, cone[4] or ())]).tobytes(),
        )
        if key not in self._known:
            count = len(state.coefficients)
            matrix, inputs, outputs = state.subsystem.state_space(np.zeros(count))
            space, (low, high) = (
                StateSpace(matrix, inputs[:, :count], outputs[:count]),
                box.coefficients,
            )
            self._known[key] = holds_all_stable(
                space, self._wanted_per_s, (low, high), cone, cluster
            )
        return self._known[key]

    def _cuts(self, trial: Trial, state: State, least: float) -> Iterator[Cut]:
        """Where a mode alone gives no proof, its neighbours are taken with it, and at last all."""
        box, subsystem, values = self._box(trial, state), state.subsystem, state.eigenvalues
        is_open = state.excess > least
        for mode in range(min(_MOST_MODES, len(values))):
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
                    yield self._in_residuals(trial, state, box, cone)
        if is_open.any() and (cone := _by_trace(state, self._wanted_per_s)):
            yield self._in_residuals(trial, state, box, cone)

    def _widened(self, state: State, box: _Box, limit: _Limit) -> Cone | None:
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

    def _in_residuals(self, trial: Trial, state: State, box: _Box, cone: Cone) -> Cut:
        """The cone times the divisor of its straight coefficient. Each other coefficient then has
        its residual times a ratio of two divisors, whose range widens the cone further.
        """
        linear, slopes = self._linear, state.subsystem.slopes
        straight, divisors = int((cone.fall - cone.rise).argmin()), linear.divisors[:, slopes]
        ports, about_pu = linear.ports[slopes], trial.point.voltage_pu[state.step, slopes]
        shapes = np.sort(box.divisors / box.voltage_pu**2, axis=0)
        ratios = box.voltages.ratios(ports[straight], ports) ** 2
        ratios *= quotient(shapes[:, [straight]], shapes)
        ratios[:, slice(None) if cone.steady_state else straight] = 1
        rise, fall = (cone.rise * ratios).min(axis=0), (cone.fall * ratios).max(axis=0)

        away_pu = np.abs(box.voltage_pu - about_pu).max(axis=0)
        cubic = np.abs(divisors[3] + 4 * divisors[4] * about_pu) + np.abs(divisors[4]) * away_pu
        error = np.abs(cone.centre) * cubic * away_pu**3
        amounts = (box.coefficients - cone.centre)[:, None] * box.divisors
        low, high = amounts.min(axis=(0, 1)) - error, amounts.max(axis=(0, 1)) + error
        most = cone.most * (1 if cone.steady_state else box.divisors[1, straight])
        most += np.maximum(abs(rise), abs(fall)) @ error

        # A bend needs a binary. Where one side is next to empty, the other side's line will do.
        bend = (fall - rise) * np.array([-low, high]).clip(min=0)
        is_straight = bend.min(axis=0) <= cone.most / len(slopes)
        line = np.where(bend[0] <= bend[1], rise, fall)
        most += bend.min(axis=0) @ is_straight
        rise, fall = np.where(is_straight, line, rise), np.where(is_straight, line, fall)
        regimes = trial.regimes(state)
        return Cut(
            state.step, slopes, cone.centre, about_pu, rise, fall, float(most), regimes, (low, high)
        )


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


def _by_trace(state: State, wanted_per_s: float) -> Cone | None:
    """The eigenvalues add up to the trace, which is linear in the coefficients."""
    (matrix, inputs, outputs), count = (
        state.subsystem.state_space(state.coefficients),
        len(state.coefficients),
    )
    rates = np.einsum("ij,ji->j", inputs, outputs)[:count] / len(matrix)
    if not rates.any():
        return None
    excess = np.trace(matrix) / len(matrix) + wanted_per_s
    centre = state.coefficients - excess * rates / (rates @ rates)
    return Cone(centre, rates, rates, _TOLERANCES[-1] * float(np.abs(rates * centre).sum() + 1))


def _is_same(cut: Cut, other: Cut) -> bool:
    if (cut.step, cut.regimes) != (other.step, other.regimes) or not np.array_equal(
        cut.slopes, other.slopes
    ):
        return False
    if cut.most < other.most / 2:
        return False
    mine, theirs = ([own.centre, own.rise, own.fall] for own in (cut, other))
    return np.allclose(mine, theirs, 1e-6, 1e-9)
