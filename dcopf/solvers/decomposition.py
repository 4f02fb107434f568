"""Lagrangian decomposition of a MILP: price the rows that join its blocks, and solve each alone.

Branching in independent places multiplies the tree, whereas their bounds here simply add.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.solvers.program.duality import leaning_on_bounds, least_in_box
from dcopf.solvers.program.program import Program
from dcopf.solvers.program.rows import Entries

_PASSES = 4
_NEARBY_STEPS = 13


class Decomposition:
    def __init__(self, linear: Program, duals: Floats, is_priced: Mask) -> None:
        """The blocks are what falls apart without the priced rows."""
        self._linear, height = linear, len(is_priced)
        duals, paid = leaning_on_bounds(linear, duals)
        self._cost = linear.cost - linear.column_sums(duals * is_priced)
        rows, columns, _ = linear.entries.where(~is_priced[linear.entries.rows])
        graph = Entries(columns, linear.size + rows, np.ones(len(rows)))
        count, labels = connected_components(
            graph.matrix(*[linear.size + height] * 2), directed=False
        )
        self.blocks: Indices = labels[: linear.size].astype(np.intp)
        """Of each variable."""
        self._row_blocks = np.where(is_priced, -1, labels[linear.size :])
        terms = least_in_box(linear, linear.cost - linear.column_sums(duals), 0)
        self._relaxed = np.bincount(labels, np.append(terms, paid * ~is_priced), count)
        self.bound = linear.constant + float(terms.sum() + paid.sum())

    def program(self, block: int) -> Program:
        linear, is_own, rows = self._linear, self.blocks == block, self._row_blocks == block
        matrix = linear.entries.in_rows(rows).in_columns(is_own).matrix(rows.sum(), is_own.sum())
        by_variable = ("lower", "upper", "implied", "internal", "binary", "quadratic_cost")
        return replace(
            linear,
            **{name: getattr(linear, name)[is_own] for name in by_variable},
            cost=self._cost[is_own],
            constant=0.0,
            matrix=matrix,
            row_lower=linear.row_lower[rows],
            row_upper=linear.row_upper[rows],
        )

    def raise_bound(self, block: int, bound: float) -> None:
        self.bound += max(bound - self._relaxed[block], 0)
        self._relaxed[block] = max(bound, self._relaxed[block])


def steps_of(program: Program, columns: Indices, steps: Indices) -> Indices:
    """Each variable's step, from those of some: the earliest at which one of its rows ends."""
    rows, own, _ = program.entries
    unknown = steps.max(initial=0) + 1
    found = np.full(program.size, -1, dtype=np.intp)
    found[columns] = steps
    for _ in range(_PASSES):
        row_ends = np.full(len(program.row_lower), -1)
        np.maximum.at(row_ends, rows, found[own])
        earliest = np.full(program.size, unknown)
        np.minimum.at(earliest, own, np.where(row_ends < 0, unknown, row_ends)[rows])
        found = np.where((found < 0) & (earliest < unknown), earliest, found)
    return found.clip(min=0)


def row_spans(program: Program, labels: Indices, among: Mask | None = None) -> Indices:
    """For each row, how far apart the labels of its variables lie."""
    rows, columns, _ = (
        program.entries if among is None else program.entries.where(among[program.entries.columns])
    )
    first, last = np.full((2, len(program.row_lower)), [[labels.max(initial=0)], [0]])
    np.minimum.at(first, rows, labels[columns])
    np.maximum.at(last, rows, labels[columns])
    spans: Indices = (last - first).clip(min=0)
    return spans


def window_edges(
    linear: Program, relaxed: Floats, duals: Floats, steps: Indices, length: int
) -> Indices:
    """The first step of each later window: where the relaxed binaries are nearly whole, and what
    is carried over, such as stored energy, is worth little.
    """
    fractions = np.bincount(steps, np.abs(relaxed - relaxed.round()) * linear.binary)
    row_ends = np.zeros(len(duals), dtype=np.intp)
    np.maximum.at(row_ends, linear.entries.rows, steps[linear.entries.columns])
    stakes = np.bincount(row_ends, np.abs(duals) * (row_spans(linear, steps) > 0), len(fractions))
    doubt = fractions / (fractions.mean() or 1) + stakes / (stakes.mean() or 1)
    nearby = np.convolve(doubt, np.bartlett(_NEARBY_STEPS), "same")
    edges = [0]
    while edges[-1] + 1.5 * length < len(doubt):
        candidates = edges[-1] + np.arange(length // 2, 3 * length // 2)
        off_length = np.abs(candidates - edges[-1] - length) / length
        edges.append(int(candidates[np.argmin(nearby[candidates] + 0.01 * off_length)]))
    return np.array(edges[1:], dtype=np.intp)
