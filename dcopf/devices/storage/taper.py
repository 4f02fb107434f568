"""Power that falls as a battery fills, or as it empties."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from dcopf.base.arrays import Floats
from dcopf.base.checks import Check
from dcopf.data.schema.fields import LARGEST, is_number
from dcopf.devices.base import Outputs
from dcopf.devices.model import DeviceModel
from dcopf.solvers.program.expression import Expression, total

_SOC_TOLERANCE = 1e-6  # or a solver's rounding would put a battery past a sudden drop


def _curve(sign: int, verb: str) -> PlainValidator:
    def validate(value: Any) -> tuple[tuple[float, float], ...]:
        rows = value.tolist() if isinstance(value, np.ndarray) else value
        if not (isinstance(rows, list | tuple) and len(rows) > 1 and all(map(_is_point, rows))):
            raise ValueError(
                "must be two or more pairs of state of charge and power, like [[0.8, 10], [1, 2]]"
            )
        points = np.array(rows, dtype=np.float64)
        if (np.diff(points[:, 0]) < 0).any():
            raise ValueError("its states of charge must be in rising order")
        if (sign * np.diff(points[:, 1]) > 0).any():
            raise ValueError(f"its power must not rise as the battery {verb}")
        return tuple((soc, kw) for soc, kw in points.tolist())

    return PlainValidator(validate)


def _is_point(row: Any) -> bool:
    is_pair = isinstance(row, list | tuple) and len(row) == 2 and all(map(is_number, row))
    return is_pair and 0 <= row[0] <= 1 and 0 <= row[1] <= LARGEST


Curve = Sequence[Sequence[float]]
ChargeCurve = Annotated[Curve, _curve(1, "fills")]
DischargeCurve = Annotated[Curve, _curve(-1, "empties")]


@dataclass(frozen=True)
class Taper:
    """A step's power holds throughout it, and so must lie under the curve at the step's end."""

    way: str
    """`charge` or `discharge`."""
    curve: Curve

    def _progress(self, soc: Any) -> Any:
        """The share that is full for charge, and empty for discharge. The power falls with it."""
        return soc if self.way == "charge" else 1 - soc

    def _points(self) -> tuple[Floats, Floats]:
        socs, powers_kw = np.array(self.curve if self.way == "charge" else self.curve[::-1]).T
        return np.array([0, *self._progress(socs), 1]), np.pad(powers_kw, 1, "edge")

    def formulate(self, model: DeviceModel, soc: Expression, power_kw: Expression) -> Outputs:
        """For the reserve, it also reports a discharge that the curve allows."""
        if self.way == "charge" or not model.site.holds_reserve:
            self._limit(model, soc, power_kw)
            return {}
        allowed_kw = model.variable("tapered_kw", self._points()[1][0])
        self._limit(model, soc, allowed_kw)
        model.constrain("below_taper", power_kw <= allowed_kw)
        return {"tapered_kw": allowed_kw}

    def _limit(self, model: DeviceModel, soc: Expression, power_kw: Expression) -> None:
        """The battery passes along the segments in turn. Where one is flatter than the one before,
        the optimum would take it first, so a binary keeps the order.
        """
        progress, (shares, powers_kw) = self._progress(soc), self._points()
        least, most = model.builder.range_of(progress)
        widths, drops_kw = np.diff(shares), -np.diff(powers_kw)
        used = np.flatnonzero(
            (shares[1:] >= least.min()) & (shares[:-1] < most.max()) & (widths + drops_kw > 0)
        )
        if not len(used):
            used = np.flatnonzero(widths)[:1]
        steepness = np.arctan2(drops_kw / (powers_kw[0] or 1), widths)[used]
        groups = np.split(used, np.flatnonzero(np.diff(steepness) < -1e-9) + 1)
        excess_kw, name = model.slack(float(powers_kw[0])), f"{self.way}_taper"
        if len(groups) == 1 and widths[used].all():
            for k in used:
                line_kw = powers_kw[k] - drops_kw[k] / widths[k] * (progress - shares[k])
                model.constrain(f"{name}_{k}", power_kw - excess_kw <= line_kw)
            return
        passed = {k: model.variable(f"{name}_segment_{k}", 1) for k in used}
        model.constrain(
            f"{name}_position",
            shares[used[0]] + total(widths[k] * passed[k] for k in used) >= progress,
        )
        model.constrain(
            name,
            power_kw - excess_kw
            <= powers_kw[used[0]] - total(drops_kw[k] * passed[k] for k in used),
        )
        for earlier, later in itertools.pairwise(groups):
            is_past = model.binary(f"{name}_past_{later[0]}")
            for k in earlier:
                model.constrain(f"{name}_done_{k}", passed[k] >= is_past)
            for k in later:
                model.constrain(f"{name}_waits_{k}", passed[k] <= is_past)

    def most_kw(self, soc: Floats) -> Floats:
        return np.asarray(np.interp(self._progress(soc) - _SOC_TOLERANCE, *self._points()))

    def audit(self, soc: Floats, power_kw: Floats) -> Iterator[Check]:
        yield Check("limit_kw", f"{self.way}_taper_kw", power_kw - self.most_kw(soc))
