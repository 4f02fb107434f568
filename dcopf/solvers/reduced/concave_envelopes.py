"""Cap a convex function of a weighted sum from above, over the box of the sum's variables.

Such a function is supermodular, so its concave envelope is known: sort the variables by how far
they have gone from their low ends, and raise them to their high ends one after another
(Tawarmalani, Richard and Xiong, 2013). The plane through those corners is exact at each of them.
It caps the loss of a line, a square, and the smaller member of a complementary pair.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.solvers.program.program import NEGLIGIBLE, Program
from dcopf.solvers.program.rows import Entries, members_of

_LONGEST_ROW = 3000


class Cuts(NamedTuple):
    """entries·x ≤ most."""

    entries: Entries
    most: Floats


def envelope_plane(
    convex: Callable[[Floats], Floats], offset: Floats, weights: Floats, share: Floats
) -> tuple[Floats, Floats]:
    """Slopes and a constant with convex(offset + Σ weights·s) ≤ constant + Σ slopes·s for all s
    from 0 to 1, as low at `share` as can be. Sums run over the last axis.
    """
    order = np.argsort(np.where(weights > 0, 1 - share, share), axis=-1, kind="stable")
    start, span = (offset + weights.clip(max=0).sum(axis=-1))[..., None], np.abs(weights)
    span = np.take_along_axis(span, order, axis=-1)
    corners = convex(np.concatenate([start, start + np.cumsum(span, axis=-1)], axis=-1))
    rises = np.empty(span.shape)
    np.put_along_axis(rises, order, np.diff(corners), axis=-1)
    return rises * np.sign(weights), corners[..., 0] + (rises * (weights < 0)).sum(axis=-1)


def padded(owners: Indices, count: int, *columns: np.ndarray) -> list[np.ndarray]:
    """Each column as a table with a row for each owner, filled up with zeros. Owners are sorted."""
    places = np.arange(len(owners)) - np.searchsorted(owners, owners)
    tables = [np.zeros((count, places.max(initial=0) + 1), column.dtype) for column in columns]
    for table, column in zip(tables, columns, strict=True):
        table[owners, places] = column
    return tables


def pair_cuts(program: Program, pairs: Indices, x: Floats) -> Cuts:
    """Where an equation reads α·a − β·b = g and a·b = 0, α·a is the positive part of g."""
    first, second = pairs[x[pairs].min(axis=1) > NEGLIGIBLE].T
    equations = _equations(program)
    pair, entry = members_of(equations.columns, first)
    keys = equations.rows * program.size + equations.columns
    rows, weights = equations.rows[entry], equations.values[entry]
    found, other = members_of(keys, rows * program.size + second[pair])
    found = found[weights[found] * equations.values[other] < 0]
    capped, partners = first[pair[found]], second[pair[found]]
    return _cuts(
        program, x, lambda g: g.clip(min=0), rows[found], weights[found], capped, capped, partners
    )


def square_cuts(program: Program, x: Floats) -> Cuts:
    roots, squares, _ = program.lines[program.slack(x) > NEGLIGIBLE].T
    equations = _equations(program)
    which, entry = members_of(equations.columns, roots)
    rows, _, weights = equations.where(entry)
    return _cuts(program, x, np.square, rows, weights, squares[which], roots[which], roots[which])


def _equations(program: Program) -> Entries:
    is_usable = (program.row_lower == program.row_upper) & (
        np.diff(program.matrix.indptr) <= _LONGEST_ROW
    )
    return program.entries.where(is_usable[program.entries.rows])


def _cuts(
    program: Program,
    x: Floats,
    convex: Callable[[Floats], Floats],
    rows: Indices,
    weights: Floats,
    capped: Indices,
    *skipped: Indices,
) -> Cuts:
    """x[capped] ≤ convex(what the rest of each row leaves, over its weight)."""
    owner, entry = members_of(program.entries.rows, rows)
    _, columns, values = program.entries.where(entry)
    is_rest = np.all([columns != own[owner] for own in skipped], axis=0)
    columns, values = padded(owner, len(rows), columns, -values * is_rest / weights[owner])
    lower, width = program.lower[columns], (program.upper - program.lower)[columns]
    per_unit = np.divide(1, width, out=np.zeros(width.shape), where=width > 0)
    offset = program.row_lower[rows] / weights + (values * lower).sum(axis=1)
    slopes, most = envelope_plane(convex, offset, values * width, (x[columns] - lower) * per_unit)
    slopes *= per_unit
    return cuts_under(capped, columns, slopes, most - (slopes * lower).sum(axis=1))


def cuts_under(capped: Indices, columns: Indices, slopes: Floats, most: Floats) -> Cuts:
    """x[capped] ≤ most + Σ slopes·x[columns]."""
    numbers = np.arange(len(capped))
    rest = Entries(np.repeat(numbers, columns.shape[1]), columns, -slopes)
    return Cuts(Entries.joined([Entries(numbers, capped, np.ones(len(capped))), rest]), most)
