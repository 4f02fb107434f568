"""Cuts from the sensitivities of eigenvalues. They lead to a stable schedule, and prove nothing."""

import numpy as np

from dcopf.analyses.stable_dispatch.cuts import Cut, divided
from dcopf.analyses.stable_dispatch.trial import State, Trial

_MOST_MODES = 8
_SPARE = 1e-7  # of all that the slopes add to a mode's growth
_NEAR = 0.3  # of that: a mode with less margin gets a cut too
_SETTLED, _BINDING = 4e-7, 1e-2


class Tangents:
    """The stable set is not convex, so a cut that a later schedule refutes is moved back."""

    def __init__(self, *, frees_droops: bool) -> None:
        """With `frees_droops`, one that stands at a limit is moved off it if its slope helps."""
        self._frees_droops, self._by_state = frees_droops, dict[tuple[int, bytes], list[Cut]]()

    @property
    def cuts(self) -> list[Cut]:
        return [cut for own in self._by_state.values() for cut in own]

    def update(self, trial: Trial, caution: float) -> bool:
        """Whether any cut has held this schedule back for no reason.

        Above a caution of 1, no cut is moved back, and new ones leave that much more to spare.
        """
        is_held_back = False
        for state in trial.states:
            if not (state.fails or state.key in self._by_state):
                continue
            if self._frees_droops and state.fails:
                freed = [
                    own for own in trial.across_limits(state) if not _has_fewer_slopes(own, state)
                ]
                state = min([state, *freed], key=lambda own: own.worst)
            size, kept = state.size_per_s, []
            regimes = [own[:2] for own in trial.regimes(state)]
            for cut in self._by_state.get(state.key, ()):
                excess = cut.excess(trial.linear, trial.point)
                error = excess - state.worst - 2 * _SPARE * size
                if caution <= 1 and error > 0:
                    is_held_back |= error > _SETTLED * size and excess > -_BINDING * size
                    if regimes != [own[:2] for own in cut.regimes]:
                        continue
                    cut = cut._replace(most=cut.most + 2 * error)
                kept.append(cut)
            near = np.flatnonzero(state.excess[:_MOST_MODES] > min(state.worst, 0) - _NEAR * size)
            kept += [
                _tangent(trial, state, mode, caution * _SPARE * size) for mode in near.tolist()
            ]
            self._by_state[state.key] = [cut for cut in kept if cut.rise.any()]
        return is_held_back


def _has_fewer_slopes(state: State, other: State) -> bool:
    return bool(np.count_nonzero(state.coefficients) < np.count_nonzero(other.coefficients))


def _tangent(trial: Trial, state: State, mode: int, spare_per_s: float) -> Cut:
    slopes = state.subsystem.slopes
    voltage_pu = trial.point.voltage_pu[state.step, slopes]
    weights = state.rates[mode] / divided(trial.linear.divisors[:, slopes], voltage_pu)
    most = -float(state.excess[mode]) - spare_per_s
    regimes = trial.regimes(state)
    return Cut(state.step, slopes, state.coefficients, voltage_pu, weights, weights, most, regimes)
