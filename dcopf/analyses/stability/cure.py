"""The least capacitance to add. More of it moves a mode elsewhere, so the search is a local one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dcopf.base.arrays import Floats, floats
from dcopf.network.small_signal.equations import Subsystem

_LEAST_UF, _MOST_UF = 1e-3, 1e8
_MOST_ROUNDS, _SINGLE_BUSES, _MOST_MODES, _JOINING = 80, 3, 40, 4
_LARGE = 200  # states, beyond which each trial takes too long for more than one bisection
_SPARE_PER_S = 1e-3
_CLOSE = 1e-3


class Condition(NamedTuple):
    """A subsystem at one step."""

    subsystem: Subsystem
    coefficients: Floats

    def growth_per_s(self, capacitance_uf: Floats) -> float:
        space = self.subsystem.state_space(self.coefficients, capacitance_uf)
        return float(space.eigenvalues().real.max(initial=-np.inf))

    def loading(self) -> Floats:
        """By bus: the largest negative conductance at any of its ports."""
        own, elements = self.subsystem, self.subsystem.elements
        by_port, by_bus = np.zeros(len(elements.bus_of)), np.zeros(len(elements.buses))
        np.add.at(by_port, own.slope_ports, self.coefficients)
        np.maximum.at(by_bus, elements.bus_of, by_port)
        return by_bus

    def tangents(self, capacitance_uf: Floats) -> tuple[Floats, Floats]:
        """The real parts of its worst modes, and their rise for each µF at each bus.

        A capacitor draws the current λ·C·u, so dλ/dC = −λ·dλ/dθ.
        """
        own, elements = self.subsystem, self.subsystem.elements
        values, rates = own.state_space(self.coefficients, capacitance_uf).modes()
        values, rates = values[:_MOST_MODES], rates[:_MOST_MODES, len(own.slopes) :]
        by_bus = np.zeros((len(elements.buses), len(values)))
        by_port = (-values[:, None] * rates).real * elements.per_uf[own.ports]
        np.add.at(by_bus, elements.bus_of[own.ports], by_port.T)
        return values.real, by_bus.T


def least_added_uf(
    conditions: Sequence[Condition], growth_per_s: Floats, limit_per_s: float
) -> Floats | None:
    """By bus, such that no condition grows faster than the limit. None if none was found."""
    count = len(conditions[0].subsystem.elements.buses)
    failing = np.flatnonzero(growth_per_s > limit_per_s)
    if any(not len(conditions[at].subsystem.buses) for at in failing.tolist()):
        return None
    # One capacitor serves all steps, whose subsystems may differ.
    kinds = {own.subsystem for own in conditions}
    pairs = np.array([(own.buses[0], bus) for own in kinds for bus in own.buses]).T
    links = sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), (count, count))
    labels = connected_components(links, directed=False)[1]
    groups = np.array([labels[own.subsystem.buses].max(initial=-1) for own in conditions])
    added_uf, worst_first = np.zeros(count), np.argsort(-growth_per_s, kind="stable")
    for group in np.unique(groups[failing]):
        own = [conditions[at] for at in worst_first if groups[at] == group]
        if (found_uf := _Search(own, limit_per_s).least_uf()) is None:
            return None
        added_uf += found_uf
    return added_uf


class _Search:
    """Only the worst condition steers it at first. Others join as they fail."""

    def __init__(self, conditions: list[Condition], limit_per_s: float) -> None:
        self._steering, self._others = conditions[:1], conditions[1:]
        self._given_uf = np.nan_to_num(conditions[0].subsystem.elements.capacitance_uf)
        self._buses = np.unique(np.concatenate([own.subsystem.buses for own in conditions]))
        self._limit_per_s = limit_per_s
        self._is_large = max(len(own.subsystem.inertia) for own in conditions) > _LARGE
        self._loading = np.max([own.loading() for own in conditions], axis=0)

    def least_uf(self) -> Floats | None:
        """The best of a levelled cure and of single buses, improved by linear programs."""
        none_uf = np.zeros(len(self._given_uf))
        best_uf = self._levelled()
        if self._is_large:
            return best_uf
        pull = self._tangents(none_uf)[1][0, self._buses]
        for bus in self._buses[np.argsort(pull)[:_SINGLE_BUSES]]:
            alone = np.eye(1, len(none_uf), bus)[0]
            most_uf = _MOST_UF if best_uf is None else best_uf.sum()
            found_uf = self._bisected(alone.__mul__, most_uf)
            best_uf = best_uf if found_uf is None else found_uf
        if len(self._buses) > 1:
            found_uf = self._descended(none_uf if best_uf is None else best_uf)
            if best_uf is None or (
                found_uf is not None and found_uf.sum() < (1 - _CLOSE) * best_uf.sum()
            ):
                return found_uf
        return best_uf

    def _levelled(self) -> Floats | None:
        """A bus undamps the lines by θ/C, so the buses with the highest get the same."""
        if not (is_loaded := self._loading > 0).any():
            return None
        start = (self._given_uf[is_loaded] / self._loading[is_loaded]).min()

        def levelled_uf(size_uf: float) -> Floats:
            level = start + size_uf / self._loading.max()
            return floats(level * self._loading - self._given_uf).clip(min=0)

        return self._bisected(levelled_uf, _MOST_UF)

    def _excess(self, conditions: list[Condition], added_uf: Floats) -> Floats:
        total_uf = self._given_uf + added_uf
        return floats([own.growth_per_s(total_uf) - self._limit_per_s for own in conditions])

    def _cures_the_others(self, added_uf: Floats) -> bool:
        excess = self._excess(self._others, added_uf)
        worst = [
            at for at in np.argsort(-excess)[: 1 if self._is_large else _JOINING] if excess[at] > 0
        ]
        self._steering += [self._others.pop(at) for at in sorted(worst, reverse=True)]
        return not worst

    def _bisected(self, added_uf: Callable[[float], Floats], most_uf: float) -> Floats | None:
        """The first size that cures, on a geometric scale and then by bisection."""

        def cures(size_uf: float) -> bool:
            trial_uf = added_uf(size_uf)
            return all(self._excess([own], trial_uf)[0] <= 0 for own in reversed(self._steering))

        low, high = 0.0, max(0.1 * self._given_uf[self._buses].mean(), _LEAST_UF)
        share = 0.05 if self._is_large else 1e-6 if len(self._buses) < 10 else _CLOSE
        while True:
            while not cures(high := min(high, most_uf)):
                if high >= most_uf:
                    return None
                low, high = high, 2 * high
            while high - low > share * max(high, _LEAST_UF):
                middle = (low + high) / 2
                low, high = (low, middle) if cures(middle) else (middle, high)
            if self._cures_the_others(added_uf(high)):
                return added_uf(high)

    def _tangents(self, added_uf: Floats) -> tuple[Floats, Floats]:
        """With the worst mode first."""
        each = [own.tangents(self._given_uf + added_uf) for own in self._steering]
        growth, rates = (np.concatenate(part) for part in zip(*each, strict=True))
        order = np.argsort(-growth)[: 2 * _MOST_MODES]
        return growth[order] - self._limit_per_s, rates[order]

    def _descended(self, start_uf: Floats) -> Floats | None:
        """Each program may change a capacitance by a factor, which shrinks when it overshoots."""
        from scipy.optimize import linprog

        buses, added_uf, cures = self._buses, start_uf.copy(), []
        reach, last_uf = np.full(len(buses), 0.3), np.full(len(buses), np.inf)
        for _ in range(_MOST_ROUNDS):
            excess, rates = self._tangents(added_uf)
            if excess[0] <= 0:
                cures.append(added_uf.copy())
            if excess[0] <= 0 and np.abs(last_uf).sum() < 10 * _CLOSE * added_uf.sum():
                if self._cures_the_others(added_uf):
                    return added_uf
                reach, last_uf[:], cures = reach.clip(min=0.05), np.inf, []
                continue
            size_uf = (self._given_uf + added_uf)[buses].clip(min=1)
            low = np.maximum(-reach / (1 + reach), -added_uf[buses] / size_uf)
            # An excess is dear, but allowed: the reach may not suffice to remove it.
            scaled = rates[:, buses] * size_uf
            price = 100 / (np.abs(scaled[0]).sum() or 1)
            step = linprog(
                np.append(size_uf / size_uf.sum(), price),
                np.column_stack([scaled, -np.ones(len(excess))]),
                -excess - _SPARE_PER_S - 0.3 * min(max(excess[0], 0), 1),
                bounds=[*zip(low, reach, strict=True), (0, None)],
            ).x
            if step is None or added_uf.sum() > _MOST_UF:
                break
            change_uf = step[:-1] * size_uf
            is_back = np.sign(change_uf) * np.sign(last_uf) < 0
            reach = np.where(is_back, reach / 2, np.minimum(1.1 * reach, 0.5))
            added_uf[buses], last_uf = added_uf[buses] + change_uf, change_uf
            added_uf[added_uf < _LEAST_UF] = 0
        shape_uf = min(cures, key=np.sum, default=added_uf)
        if not (total_uf := shape_uf.sum()):
            return None
        return self._bisected(lambda size_uf: shape_uf * (1 + size_uf / total_uf), total_uf)
