"""The shape of a droop: a power that falls in straight segments as the voltage rises."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import PlainValidator

from dcopf.base.arrays import Floats
from dcopf.data.schema.fields import LARGEST, is_number


def _points(value: Any) -> tuple[tuple[float, float], ...]:
    rows = value.tolist() if isinstance(value, np.ndarray) else value
    if not (isinstance(rows, list | tuple) and len(rows) > 1 and all(map(_is_point, rows))):
        raise ValueError(
            "must be two or more pairs of a voltage in pu and a power in kW, "
            "like [[0.95, 20], [1.05, -20]]"
        )
    rise_pu, rise_kw = np.diff(np.array(rows, dtype=np.float64), axis=0).T
    if (rise_pu <= 0).any():
        raise ValueError("each voltage must be above the one before")
    if (rise_kw > 0).any() or not rise_kw.any():
        raise ValueError("its power must fall as the voltage rises; it counts what a device gives")
    return tuple((float(pu), float(kw)) for pu, kw in rows)


def _is_point(row: Any) -> bool:
    is_pair = isinstance(row, list | tuple) and len(row) == 2 and all(map(is_number, row))
    return is_pair and 0 < row[0] <= 2 and abs(row[1]) <= LARGEST


Points = Annotated[Sequence[Sequence[float]], PlainValidator(_points)]


class DroopCurve(NamedTuple):
    """The power that is added to a set-point, by the rise of the voltage above its own set-point.

    Segment k gives offset − gain·rise from edge k to edge k + 1. The outer edges are infinite.
    """

    edges_pu: Floats
    offsets_kw: Floats
    gains_kw_per_pu: Floats

    @classmethod
    def straight(cls, gain_kw_per_pu: float, dead_band_pu: float = 0) -> "DroopCurve":
        if not dead_band_pu:
            return cls(np.array([-np.inf, np.inf]), np.zeros(1), np.full(1, gain_kw_per_pu))
        sides = np.array([-1.0, 0, 1])
        edges_pu = np.array([-np.inf, -dead_band_pu, dead_band_pu, np.inf])
        return cls(edges_pu, sides * gain_kw_per_pu * dead_band_pu, sides**2 * gain_kw_per_pu)

    @classmethod
    def through(cls, points: Sequence[Sequence[float]]) -> "DroopCurve":
        """About 1 pu, and level beyond its first and its last point."""
        voltage_pu, power_kw = np.array(points).T
        rise_pu, gains = voltage_pu - 1, np.pad(-np.diff(power_kw) / np.diff(voltage_pu), 1)
        offsets_kw = np.append(power_kw[0], power_kw + gains[1:] * rise_pu)
        return cls(np.concatenate([[-np.inf], rise_pu, [np.inf]]), offsets_kw, gains)

    def power_kw(self, rise_pu: Floats) -> Floats:
        segment = np.searchsorted(self.edges_pu[1:-1], rise_pu)
        power_kw: Floats = self.offsets_kw[segment] - self.gains_kw_per_pu[segment] * rise_pu
        return power_kw

    def gain_kw_per_pu(self, rise_pu: Floats) -> Floats:
        """At a corner, the smaller of the two."""
        corners_pu, gains = self.edges_pu[1:-1], self.gains_kw_per_pu
        below, above = (
            np.searchsorted(corners_pu, rise_pu, "left"),
            np.searchsorted(corners_pu, rise_pu, "right"),
        )
        return np.asarray(np.minimum(gains[below], gains[above]))

    def slopes(self) -> list[tuple[float, float, float, float]]:
        """The segments that are not level: first edge, last edge, offset and gain."""
        edges_pu = self.edges_pu.tolist()
        parts = edges_pu[:-1], edges_pu[1:], self.offsets_kw.tolist(), self.gains_kw_per_pu.tolist()
        return [segment for segment in zip(*parts, strict=True) if segment[3]]
