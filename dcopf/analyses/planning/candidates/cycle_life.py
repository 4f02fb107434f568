"""A table of cycle life against depth, as budgets that a linear program can hold.

A cycle of depth d uses φ(d) = 1/N(d) of the life. Assumed: φ runs straight between the entries of
the table, and from 0 to the first.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcopf.base.arrays import Floats, floats
from dcopf.devices.storage.life import counted_cycles

Table = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class CycleLife:
    table: Table

    def damage(self, depths: Floats) -> Floats:
        """φ. Beyond the table, it grows in proportion to the depth."""
        known, cycles = np.array(self.table).T
        within = np.interp(depths, np.append(0, known), np.append(0, 1 / cycles))
        return floats(within * np.maximum(depths / known[-1], 1))

    def throughput(self, depth: float) -> float:
        """The kWh that a rated kWh gives in its life if no cycle is deeper: min N(d)·d, d ≤ D.

        It stays safe however the N(D) full cycles are split into shallower ones.
        """
        depths = np.array([*(d for d, _ in self.table if d < depth), depth])
        return float((depths / self.damage(depths)).min())

    def periods(self, depth: float) -> float:
        """The discharge periods that it lasts if none is deeper: N(D). Alsaidan (2018), (4.16)."""
        depths = np.array([*(d for d, _ in self.table if d < depth), depth])
        return float(1 / self.damage(depths).max())

    def useful_depths(self, deepest: float, *, by_periods: bool = False) -> tuple[float, ...]:
        """Those that give more throughput, or more periods, than any deeper one."""
        depths = [*(d for d, _ in self.table if d < deepest), deepest]
        budgets = [*map(self.periods if by_periods else self.throughput, depths), 0]
        pairs = zip(depths, itertools.pairwise(budgets), strict=True)
        return tuple(depth for depth, (own, then) in pairs if own > then * (1 + 1e-9))

    @cached_property
    def convex(self) -> "CycleLife":
        """The convex φ that is nearest to this one and nowhere below it."""
        from scipy.optimize import linprog

        depths, cycles = np.array(self.table).T
        slopes = (
            np.diff(np.diag(1 / cycles), axis=0, prepend=0) / np.diff(depths, prepend=0)[:, None]
        )
        bends = -np.diff(slopes, axis=0) * cycles.min()
        excess = linprog(np.ones(len(depths)), bends, np.zeros(len(bends)), bounds=(1, None)).x
        assert excess is not None
        is_corner = np.append(bends @ excess < -1e-7, True)
        pairs = zip(depths[is_corner].tolist(), (cycles / excess)[is_corner].tolist(), strict=True)
        return CycleLife(tuple(pairs))

    def layers(self, deepest: float) -> tuple[Floats, Floats]:
        """The widths of the straight pieces of a convex φ down to this depth, and their slopes."""
        edges = np.array([0, *(d for d, _ in self.table if d < deepest), deepest])
        return np.diff(edges), np.diff(self.damage(edges)) / np.diff(edges)

    def used_by(self, soc: Floats) -> float:
        """The share of the life that these states of charge use, by rainflow counting."""
        depth, count = counted_cycles(soc).T[:2]
        return float(count @ self.damage(depth))
