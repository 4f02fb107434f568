"""Fast forward selection (Heitsch and Römisch, 2003), without a matrix of all distances."""

from collections.abc import Iterator, Mapping

import numpy as np

from dcopf.base.arrays import Floats, Indices, floats

_BLOCK = 500_000  # distances at a time: they stay in the processor's cache


def spread_of(points: Floats, shares: Floats) -> float:
    return float(np.sqrt(shares @ ((points - shares @ points) ** 2).sum(axis=1)))


def comparable_points(tables: Mapping[str, Floats], shares: Floats) -> Floats:
    """The tables side by side: powers in kW, and others scaled to vary as much as those do."""
    spreads = {path: spread_of(table, shares) for path, table in tables.items()}
    usual = float(np.mean([s for path, s in spreads.items() if path.endswith("_kw") and s] or [1]))
    varying = {path: spreads[path] > 1e-12 * np.abs(table).max() for path, table in tables.items()}
    return np.hstack(
        [
            table * (usual / spreads[path] if varying[path] and not path.endswith("_kw") else 1)
            for path, table in tables.items()
        ]
    )


def fast_forward(points: Floats, shares: Floats, keep: int) -> tuple[Indices, Floats, list[float]]:
    """The points kept, in their order; their probabilities; the distance left after each choice.

    Each choice is the point that lowers Σ p·(distance to the nearest kept point) most. That sum
    is known for every candidate, and is mended only for the points that a choice comes nearer to.
    """
    points = points - np.average(points, axis=0, weights=shares)
    nearest, owner = np.full(len(points), np.inf), np.zeros(len(points), dtype=np.intp)
    left = np.zeros(len(points))
    for rows, distances in _distances(points, np.arange(len(points))):
        left += shares[rows] @ distances
    history: list[float] = []
    while len(history) < keep and nearest.any():
        best = int(np.where(nearest > 0, left, np.inf).argmin())
        to_best = np.linalg.norm(points - points[best], axis=1)
        closer = np.flatnonzero(to_best < nearest)
        for rows, distances in _distances(points, closer):
            # min(d, before) − min(d, after) is d, held between the two, less the second.
            np.clip(distances, to_best[rows, None], nearest[rows, None], out=distances)
            left -= shares[rows] @ distances - shares[rows] @ to_best[rows]
        nearest[closer], owner[closer] = to_best[closer], best
        history.append(float(shares @ nearest))
    chosen = np.unique(owner)
    return chosen, floats(np.bincount(owner, shares)[chosen]), history


def _distances(points: Floats, rows: Indices) -> Iterator[tuple[Indices, Floats]]:
    """From these points to all, a block at a time."""
    squares = np.einsum("ij,ij->i", points, points)
    size = max(_BLOCK // len(points), 16)
    for start in range(0, len(rows), size):
        block = rows[start : start + size]
        distances = (-2 * points[block]) @ points.T
        distances += squares
        distances += squares[block, None]
        yield block, np.sqrt(np.abs(distances, out=distances), out=distances)
