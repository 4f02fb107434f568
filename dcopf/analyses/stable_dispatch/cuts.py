"""Cuts on the coefficients of the slopes, as constraints on powers and voltages.

A coefficient θ = amount / divisor(V) is not linear. But θ − θ₀ has the sign of the residual
amount − θ₀·divisor(V), which is, and so the cuts are written in residuals.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from dcopf.analyses.small_signal.linearisation import Linearisation, OperatingPoint
from dcopf.base.arrays import Floats, Indices, floats
from dcopf.base.checks import Check
from dcopf.devices.base import Outputs, Schedule
from dcopf.devices.joint.base import JointConstraints, Models
from dcopf.devices.site import Site
from dcopf.network.model import NetworkCopy
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression, total

OFF_LIMIT = 5  # times as far as a droop must be from its limit to have a slope


class Regime(NamedTuple):
    """The state of a droop for which a cut holds."""

    converter: int
    is_saturated: bool
    voltage_pu: tuple[float, float] = (-np.inf, np.inf)
    """The ends of its segment."""


class Cut(NamedTuple):
    """Σ min(rise·residual, fall·residual) ≤ most. Arrays have an entry for each of its slopes."""

    step: int
    slopes: Indices
    centre: Floats
    voltage_pu: Floats
    """About which the residuals are taken."""
    rise: Floats
    fall: Floats
    most: float
    regimes: Sequence[Regime] = ()
    residual_range: tuple[Floats, Floats] | None = None
    """Only a proven cut has this. It is waived outside its regimes; any other keeps to them."""
    curvature: Floats | None = None
    """`most` rises by these times the squares of each voltage's distance from `voltage_pu`."""

    def excess(self, linear: Linearisation, point: OperatingPoint) -> float:
        divisors, voltage_pu = (
            linear.divisors[:, self.slopes],
            point.voltage_pu[self.step, self.slopes],
        )
        amounts = point.unlimited_coefficients[self.step, self.slopes] * divided(
            divisors, voltage_pu
        )
        is_droop = [linear.slopes[at].droop is not None for at in self.slopes.tolist()]
        amounts = np.where(is_droop, self.centre * self.voltage_pu, amounts)
        residuals = amounts - self.centre * divided(
            quadratic(divisors, self.voltage_pu), voltage_pu
        )
        terms = np.minimum(self.rise * residuals, self.fall * residuals)
        if self.curvature is not None:
            terms -= self.curvature * (voltage_pu - self.voltage_pu) ** 2
        return float(terms.sum() - self.most)


def divided(divisors: Floats, voltage_pu: Floats) -> Floats:
    """The value of each column's polynomial."""
    return np.asarray(polyval(voltage_pu, divisors, tensor=False))


def quadratic(divisors: Floats, about_pu: Floats) -> Floats:
    """Taylor's polynomials in 1, V and V². Only a ZIP load's constant power has higher terms."""
    if not divisors[3:].any():
        return divisors[:3] + 0 * about_pu
    value, first, second = (
        divided(floats(polyder(divisors, order)), about_pu) for order in range(3)
    )
    terms = [
        value - first * about_pu + second * about_pu**2 / 2,
        first - second * about_pu,
        second / 2,
    ]
    return np.where(divisors[3:].any(axis=0), terms, divisors[:3])


@dataclass(frozen=True, eq=False)
class MarginCuts(JointConstraints):
    linear: Linearisation
    cuts: Sequence[Cut]
    faint_kw: float

    @property
    def owner(self) -> str:
        return "stability"

    @property
    def place(self) -> str:
        return "the margin of stability"

    def audit(self, schedules: Mapping[str, Schedule], site: Site) -> Iterator[Check]:
        """The audit checks the eigenvalues themselves."""
        return iter(())

    def formulate(self, models: Models, outputs: Mapping[str, Outputs], site: Site) -> None:
        first, cuts = next(iter(models.values())), self.cuts
        builder, network = first.builder, first.network
        rows = builder.rows("margin", (len(cuts),), -np.inf, np.array([cut.most for cut in cuts]))
        owner = np.repeat(np.arange(len(cuts)), [len(cut.slopes) for cut in cuts])
        steps = np.array([cut.step for cut in cuts])[owner]
        slopes, centre, about_pu, rise, fall = (
            np.concatenate(part) for part in zip(*(cut[1:6] for cut in cuts), strict=True)
        )
        low, high = np.hstack(
            [cut.residual_range or np.zeros((2, len(cut.slopes))) for cut in cuts]
        )
        curvature = np.hstack([0 * c.centre if c.curvature is None else c.curvature for c in cuts])
        for slope in np.unique(slopes).tolist():
            if (at := (slopes == slope) & (curvature > 0)).any():
                port = int(self.linear.ports[slope])
                square = network.square_voltage(port)[steps[at]] + about_pu[at] ** 2
                square -= 2 * about_pu[at] * network.voltage(port)[steps[at]]
                builder.add_to(rows[owner[at]], -curvature[at] * square)
            at = slopes == slope
            residual = self._residual(slope, steps[at], centre[at], about_pu[at], outputs, network)
            builder.add_to(rows[owner[at]], rise[at] * residual)
            if (is_bent := (rise < fall)[at]).any():
                at[at] = is_bent
                below = _negative_part(builder, residual[is_bent], low[at], high[at])
                builder.add_to(rows[owner[at]], (fall - rise)[at] * below)
        self._keep_off_limits(builder, outputs)
        self._waive(builder, rows, outputs, network)

    def _residual(
        self,
        slope: int,
        steps: Indices,
        centre: Floats,
        about_pu: Floats,
        outputs: Mapping[str, Outputs],
        network: NetworkCopy,
    ) -> Expression:
        own, port = self.linear.slopes[slope], int(self.linear.ports[slope])
        amount = Expression(centre * about_pu)
        if own.droop is None:
            amount = total(own.amount_kw(self.linear.converters, outputs))[steps]
        constant, first, second = centre * quadratic(self.linear.divisors[:, [slope]], about_pu)
        if first.any():
            amount -= first * network.voltage(port)[steps]
        if second.any():
            amount -= second * network.square_voltage(port)[steps]
        return amount - floats(constant)

    def _keep_off_limits(self, builder: Builder, outputs: Mapping[str, Outputs]) -> None:
        """A droop on whose slope a cut counts must keep it."""
        wanted = np.zeros(self.linear.is_connected.T.shape, dtype=np.bool_)
        for cut in (cut for cut in self.cuts if cut.residual_range is None):
            wanted[[own.converter for own in cut.regimes if not own.is_saturated], cut.step] = True
        room_kw = OFF_LIMIT * self.faint_kw
        for own, where in zip(self.linear.converters, wanted, strict=True):
            if where.any():
                given_kw = own.given_kw(outputs)
                builder.constrain("above_limit", given_kw >= own.least_kw + room_kw, where=where)
                builder.constrain("below_limit", given_kw <= own.most_kw - room_kw, where=where)

    def _waive(
        self, builder: Builder, rows: Indices, outputs: Mapping[str, Outputs], network: NetworkCopy
    ) -> None:
        """Binaries tell whether a droop stands at a limit, or on another segment."""
        saturated: dict[tuple[int, int], Expression] = {}
        for row, cut in zip(rows, self.cuts, strict=True):
            if cut.residual_range is None:
                continue
            ends, now = np.array(cut.residual_range), slice(cut.step, cut.step + 1)
            reach = np.minimum(cut.rise * ends, cut.fall * ends).clip(min=0).max(axis=0).sum()
            for at, is_saturated, (low_pu, high_pu) in cut.regimes:
                own = self.linear.converters[at]
                if (at, cut.step) not in saturated:
                    given_kw, faint_kw = own.given_kw(outputs)[now], OFF_LIMIT * self.faint_kw / 2
                    saturated[at, cut.step] = _only_if(
                        builder, given_kw - own.least_kw[now] - faint_kw
                    ) + _only_if(builder, own.most_kw[now] - faint_kw - given_kw)
                    builder.constrain("one_limit", saturated[at, cut.step] <= 1)
                waived = 1 - saturated[at, cut.step] if is_saturated else saturated[at, cut.step]
                for sign, edge_pu in ((1, low_pu), (-1, high_pu)):
                    if np.isfinite(edge_pu):
                        waived += _only_if(
                            builder, sign * (network.voltage(own.port)[now] - edge_pu)
                        )
                builder.add_to(np.array([row]), waived * -max(reach - cut.most, 0))


def _negative_part(builder: Builder, values: Expression, low: Floats, high: Floats) -> Expression:
    """No less than min(values, 0), for values between a negative and a positive end."""
    part = builder.variables(low, np.zeros(len(low)), name="residual_below")
    is_below = builder.variables(0, np.ones(len(low)), name="is_below", binary=True)
    builder.constrain("only_if_below", part >= low * is_below)
    builder.constrain("residual_if_below", part >= values - high * (1 - is_below))
    return part


def _only_if(builder: Builder, value: Expression) -> Expression:
    """A binary that can be 1 only if the value is at most 0."""
    low, high = builder.range_of(value)
    if low[0] > 0:
        return Expression(np.zeros(1))
    is_so = builder.variables(0, np.ones(1), name="other_regime", binary=True)
    builder.constrain("other_regime", value <= high.clip(min=0) * (1 - is_so))
    return is_so
