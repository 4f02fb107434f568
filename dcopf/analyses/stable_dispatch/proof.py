"""Cuts that every stable schedule is proven to keep, so that a bound under them is a true one."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dcopf.analyses.small_signal.linearisation import is_switched
from dcopf.analyses.stable_dispatch.cuts import Cut, divided, quadratic
from dcopf.analyses.stable_dispatch.ranges import Ranges, Voltages, quotient
from dcopf.analyses.stable_dispatch.tangents import size_per_s
from dcopf.analyses.stable_dispatch.trial import State, Trial
from dcopf.base.arrays import Floats
from dcopf.network.small_signal.certificate import Cone, holds_all_stable
from dcopf.network.small_signal.equations import Subsystem
from dcopf.network.small_signal.modes import StateSpace
from dcopf.solvers.outcome import Deadline

_WIDENINGS = (0.002, 0.01, 0.05, 0.25, 0.9)  # of a cut's slopes, on either side of its centre
_LEAST_WIDENED = 0.1  # of the steepest slope
_TOLERANCE = 1e-6  # of all that the slopes add to a mode's growth
_BINDING = 1e-3
_MOST_MODES, _NEWTON_STEPS, _MOST_FAILURES = 4, 12, 3


class _Box(NamedTuple):
    """Ranges of a state's slopes, with a row for the least and one for the most."""

    coefficients: Floats
    voltage_pu: Floats
    divisors: Floats
    voltages: Voltages


class Proof:
    def __init__(self, first: Trial) -> None:
        self._linear, self._wanted_per_s = first.linear, first.wanted_per_s
        block = first.formulation.block
        self._ranges = Ranges(self._linear, block)
        self._may_be_off = np.array(
            [is_switched(d.role, block.outputs[d.name]) for d in block.site.devices]
        )
        self.cuts: list[Cut] = []
        self._widening, self._failures = Counter[Subsystem](), Counter[Subsystem]()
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
        """At each limit that a stable schedule touches, or that another passes. Whether any is new."""
        count, is_stable = len(self.cuts), trial.is_stable
        for state in trial.states:
            freed = trial.off_limits(state) if state.fails else None
            for own in (state, freed) if freed else (state,):
                least = (
                    -_BINDING * size_per_s(own) if is_stable else 2 * _TOLERANCE * size_per_s(own)
                )
                if own.worst > least and self._is_provable(own) and not deadline.passed:
                    self.cuts += self._cuts(trial, own, least, must_cut_off=not is_stable)
        return len(self.cuts) > count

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
        is_given_up = self._failures[own] >= _MOST_FAILURES
        return len(own.slopes) > 0 and own.is_affine and not is_given_up and self._is_fixed(state)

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

    def _holds(self, state: State, box: _Box, cone: Cone) -> bool:
        key = state.subsystem, np.hstack([*box.coefficients, *cone]).tobytes()
        if key not in self._known:
            count = len(state.coefficients)
            matrix, inputs, outputs = state.subsystem.state_space(np.zeros(count))
            space = StateSpace(matrix, inputs[:, :count], outputs[:count])
            low, high = box.coefficients
            self._known[key] = holds_all_stable(space, self._wanted_per_s, (low, high), cone)
        return self._known[key]

    def _cuts(
        self, trial: Trial, state: State, least: float, *, must_cut_off: bool
    ) -> Iterator[Cut]:
        box, subsystem = self._box(trial, state), state.subsystem
        for mode in np.flatnonzero(state.excess[:_MOST_MODES] > least).tolist():
            centre, rates = self._limit_near(state, mode, box.coefficients)
            cone = self._widened(state, box, centre, rates) if rates.any() else None
            self._failures[subsystem] = 0 if cone else self._failures[subsystem] + 1
            if cone is None:
                return
            cut = self._in_residuals(trial, state, box, cone)
            is_new = not any(_is_same(cut, other) for other in self.cuts)
            if is_new and (not must_cut_off or cut.excess(self._linear, trial.point) > 0):
                yield cut

    def _limit_near(self, state: State, mode: int, box: Floats) -> tuple[Floats, Floats]:
        """Where this mode just has the margin, by Newton's method, and its rates there."""
        centre, count = state.coefficients, len(state.coefficients)
        value, rates = state.eigenvalues[mode], state.rates[mode]
        for _ in range(_NEWTON_STEPS):
            excess = value.real + self._wanted_per_s
            way = np.where(rates * excess > 0, *box) - centre
            if abs(excess) < _TOLERANCE * size_per_s(state) / 100 or not rates @ way:
                break
            change = way * np.clip(-excess / (rates @ way), -1, 0.7)
            values, each = state.subsystem.state_space(centre := centre + change).modes()
            mode = int(np.abs(values - value - rates @ change).argmin())
            value, rates = values[mode], each[mode, :count].real
        return centre, rates

    def _widened(self, state: State, box: _Box, centre: Floats, rates: Floats) -> Cone | None:
        """The narrowest cone about the tangent that is proven. One coefficient needs no widening."""
        room = np.abs(box.coefficients - centre)
        steepest = np.abs(rates).max()
        widths = np.maximum(np.abs(rates), _LEAST_WIDENED * steepest)
        widths[(np.abs(rates) * (room.min(axis=0) + 1e-3 * room.max(axis=0))).argmax()] = 0
        most = _TOLERANCE * float(np.abs(rates * centre).sum() + 1)
        first = self._widening[state.subsystem]
        for level in range(first, len(_WIDENINGS) if widths.any() else first + 1):
            by = _WIDENINGS[level] * widths
            if self._holds(state, box, cone := Cone(centre, rates - by, rates + by, most)):
                self._widening[state.subsystem] = max(level - 1, 0)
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
        ratios[:, straight] = 1
        rise, fall = (cone.rise * ratios).min(axis=0), (cone.fall * ratios).max(axis=0)

        away_pu = np.abs(box.voltage_pu - about_pu).max(axis=0)
        cubic = np.abs(divisors[3] + 4 * divisors[4] * about_pu) + np.abs(divisors[4]) * away_pu
        error = np.abs(cone.centre) * cubic * away_pu**3
        amounts = (box.coefficients - cone.centre)[:, None] * box.divisors
        low, high = amounts.min(axis=(0, 1)) - error, amounts.max(axis=(0, 1)) + error
        most = cone.most * box.divisors[1, straight] + np.maximum(abs(rise), abs(fall)) @ error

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


def _is_same(cut: Cut, other: Cut) -> bool:
    if (cut.step, cut.regimes) != (other.step, other.regimes) or not np.array_equal(
        cut.slopes, other.slopes
    ):
        return False
    return all(np.allclose(cut[at], other[at], 1e-6, 1e-9) for at in (2, 4, 5))
