"""Labels beside the buses of a diagram, each where it covers least."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from dcopf.base.arrays import Floats
from dcopf.network.circuit import Circuit

BACKING = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1}
_FONT_POINTS = 8
_LETTER, _ROW = 0.6 * _FONT_POINTS, 1.25 * _FONT_POINTS
_BEYOND_AXES = 8  # points; further out are the title and the colour bars
_SIDES = [(0, 1), (0, -1), (1, 0), (-1, 0)]


def annotate(
    ax: Axes,
    circuit: Circuit,
    places: Floats,
    texts: Mapping[int, Sequence[str]],
    lift: float,
    flow_labels: Sequence[tuple[Floats, str]],
) -> None:
    """Each bus has texts to choose from, the fullest first. `lift` is in points.

    They keep clear of the labels of the flows, each of which stands above its place.
    """
    points = _in_points(ax, places)
    marker = np.full(2, lift - 3)
    taken = list(np.hstack([points - marker, points + marker])[list(texts)])
    for place, text in flow_labels:
        taken.append(_box(ax.transData.transform(place) * 72 / ax.figure.dpi, (0, 1), text, 6))
    room = np.array(ax.bbox.extents) * 72 / ax.figure.dpi
    room += _BEYOND_AXES * np.array([-1, -1, 1, 1])
    sides = {bus: _clearest_first(circuit, points, bus) for bus in texts}

    def placed(bus: int, text: str, others: Sequence[Floats]) -> tuple[float, Floats, int]:
        boxes = [_box(points[bus], side, text, lift) for side in sides[bus]]
        covered = [_overlap(box, others) + _outside(box, room) for box in boxes]
        return min(covered), boxes[best := int(np.argmin(covered))], best

    # Every bus first gets room for its shortest text, which a neighbour's longer one may not take.
    chosen, first = {}, len(taken)
    for bus, own in texts.items():
        _, box, side = placed(bus, own[-1], taken)
        taken.append(box)
        chosen[bus] = own[-1], side
    for at, (bus, own) in enumerate(texts.items(), first):
        for text in own[:-1]:
            covered, box, side = placed(bus, text, taken[:at] + taken[at + 1 :])
            if not covered:
                taken[at], chosen[bus] = box, (text, side)
                break
    for bus, (text, side) in chosen.items():
        right, up = sides[bus][side]
        offset = (lift * right, lift * up)
        note = ax.annotate(text, tuple(places[bus]), offset, textcoords="offset points")
        note.set(ha=("center", "left", "right")[right], va=("center", "bottom", "top")[up])
        note.set(fontsize=_FONT_POINTS, parse_math=False, bbox=BACKING, zorder=4)


def _in_points(ax: Axes, places: Floats) -> Floats:
    """The layout is settled first, since the colour bars take much of a small figure."""
    figure = ax.figure.figure
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    ax.autoscale_view()
    return np.asarray(ax.transData.transform(places) * 72 / figure.dpi, np.float64)


def _box(point: Floats, side: tuple[int, int], text: str, lift: float) -> Floats:
    """Left, bottom, right and top."""
    rows = text.split("\n")
    half = np.array([_LETTER * max(map(len, rows)) + 2, _ROW * len(rows)]) / 2
    middle = point + np.multiply(side, half + lift)
    return np.append(middle - half, middle + half)


def _overlap(box: Floats, others: Sequence[Floats]) -> float:
    corners = np.array(others)
    shared = np.minimum(box[2:], corners[:, 2:]) - np.maximum(box[:2], corners[:, :2])
    return float(shared.clip(min=0).prod(axis=1).sum())


def _outside(box: Floats, room: Floats) -> float:
    return _overlap(box, [box]) - _overlap(box, [room])


def _clearest_first(circuit: Circuit, points: Floats, bus: int) -> list[tuple[int, int]]:
    """Above, below and beside the bus, by how far its lines keep from each."""
    neighbours = np.append(
        circuit.to_bus[circuit.from_bus == bus], circuit.from_bus[circuit.to_bus == bus]
    )
    leaving = points[neighbours] - points[bus]
    leaving /= np.linalg.norm(leaving, axis=1, keepdims=True).clip(min=1e-9)
    return sorted(_SIDES, key=lambda side: float((leaving @ side).max(initial=0.3)))
