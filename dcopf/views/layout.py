"""Where to draw the buses of a network that has no coordinates."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, depth_first_order, shortest_path

from dcopf.base.arrays import Floats
from dcopf.network.circuit import Circuit

_MOST_BUSES_BY_DISTANCE = 60


def positions(circuit: Circuit, root: int) -> Floats:
    """A small mesh is laid out by distances, and anything else as a tree that grows rightward."""
    count = len(circuit.buses)
    adjacency = abs(circuit.laplacian(np.ones(len(circuit.line_names))))
    is_meshed = (adjacency.nnz - count) // 2 > count - len(np.unique(circuit.parts))
    if is_meshed and count <= _MOST_BUSES_BY_DISTANCE:
        return _by_distance(adjacency, root)
    places, floor = np.zeros((count, 2)), 0.0
    starts = np.append(root, np.arange(count))
    for start in starts[np.sort(np.unique(circuit.parts[starts], return_index=True)[1])]:
        floor = _place_tree(adjacency, int(start), places, floor) - 1
    return places


def _place_tree(adjacency: sparse.csr_array, root: int, places: Floats, top: float) -> float:
    """Each leaf gets a row, and each bus the middle of its children's. Returns the last row."""
    reached, parent = breadth_first_order(adjacency, root, directed=False)
    branches = reached[1:]
    tree = sparse.csr_array((np.ones(len(branches)), (parent[branches], branches)), adjacency.shape)
    order = depth_first_order(tree, root, return_predecessors=False)
    leaves = order[np.diff(tree.indptr)[order] == 0]
    places[leaves, 1] = top - np.arange(len(leaves))
    for bus in branches:
        places[bus, 0] = places[parent[bus], 0] + 1
    for bus in order[::-1]:
        if len(rows := places[tree.indices[tree.indptr[bus] : tree.indptr[bus + 1]], 1]):
            places[bus, 1] = (rows.min() + rows.max()) / 2
    return top - len(leaves) + 1


def _by_distance(adjacency: sparse.csr_array, root: int) -> Floats:
    """Stress majorisation from classical scaling (Gansner, Koren and North, 2005)."""
    hops = shortest_path(adjacency, directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centring = np.eye(len(hops)) - 1 / len(hops)
    sizes, directions = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    places = directions[:, :-3:-1] * np.sqrt(np.abs(sizes[:-3:-1]))
    places += np.random.default_rng(0).normal(0, 0.05, places.shape)  # parts buses that coincide
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(200):
        pull = weights * hops / np.linalg.norm(places[:, None] - places, axis=2).clip(min=1e-9)
        places = inverse @ (np.diag(pull.sum(axis=1)) - pull) @ places
    return np.asarray(places * [-1 if places[root, 0] > 0 else 1, 1], dtype=np.float64)
