"""Wind generation, from a series or a power curve."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, PlainValidator, ValidationInfo

from dcopf import economics
from dcopf.base.arrays import Floats
from dcopf.base.errors import exact
from dcopf.data.schema.fields import (
    NonNegative,
    Positive,
    Range,
    Share,
    as_float,
    instead_of,
    require,
)
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import PowerSeries, SeriesLike, series
from dcopf.devices.site import Site
from dcopf.devices.sources.renewable import Renewable


def _curve(value: Any) -> tuple[tuple[float, float], ...]:
    try:
        points = tuple((as_float(speed), as_float(power)) for speed, power in value)
    except (TypeError, ValueError):
        points = ()
    if len(points) < 2:
        raise ValueError(
            "must be two or more pairs of m/s and kW, like [[3, 0], [12, 50], [25, 50]]"
        )
    for number in itertools.chain(*points):
        Range(at_least=0).check(number)
    if any(first[0] >= second[0] for first, second in itertools.pairwise(points)):
        raise ValueError("its speeds must rise from each pair to the next")
    return points


def _above(other: str) -> AfterValidator:
    def validate(speed: float, info: ValidationInfo) -> float:
        limit = info.data.get(other, 0)
        require(speed, speed > limit, f"must be above {other} ({exact(limit)})")
        return speed

    return AfterValidator(validate)


class Turbine(Record):
    """The wind speed and the power curve of a turbine, from which the available power follows.

    Give the manufacturer's `curve`, or give `rated_kw` for a cubic curve. Between the cut-in speed
    and the rated speed, the cubic curve at the wind speed v is

        P = rated_kw·(v³ − cut_in_m_s³)/(rated_m_s³ − cut_in_m_s³)

    Examples
    --------
    The wind was measured at 10 m, and the hub is at 30 m.

    >>> turbine = dcopf.Turbine(speed_m_s=[4, 9, 13], rated_kw=20, hub_height_m=30)
    """

    speed_m_s: Annotated[SeriesLike, series("speed", Range(at_least=0, at_most=120))]
    """The wind has this speed, in m/s."""
    curve: Annotated[Sequence[Sequence[float]], PlainValidator(_curve)] | None = None
    """Each pair gives a wind speed in m/s and the power at that speed in kW. The curve is straight
    between the pairs, and the power is 0 beyond its ends."""
    rated_kw: Annotated[NonNegative | None, instead_of("curve", one_required=True)] = None
    """The turbine gives this power, in kW, from `rated_m_s` to `cut_out_m_s`. Give either this key
    or `curve`."""
    cut_in_m_s: NonNegative = 3
    """The cubic curve begins at this wind speed, in m/s."""
    rated_m_s: Annotated[Positive, _above("cut_in_m_s")] = 12
    """The cubic curve reaches `rated_kw` at this wind speed, in m/s."""
    cut_out_m_s: Annotated[Positive, _above("rated_m_s")] = 25
    """With the cubic curve, the turbine stops above this wind speed, in m/s."""
    hub_height_m: Positive | None = None
    """The hub stands at this height, in m. Without it, `speed_m_s` is taken to be the speed at the
    hub."""
    measured_height_m: Positive = 10
    """The wind speed was measured at this height, in m. This matters only with `hub_height_m`."""
    shear_exponent: Share = 0.143
    """The wind speed is proportional to the height raised to this exponent. This matters only with
    `hub_height_m`."""

    @property
    def peak_kw(self) -> float:
        return max(kw for _, kw in self.curve) if self.curve else self.rated_kw or 0

    def power_kw(self, site: Site) -> Floats:
        rise = (self.hub_height_m or self.measured_height_m) / self.measured_height_m
        speed_m_s: Floats = site.time.values(self.speed_m_s) * rise**self.shear_exponent
        if self.curve is not None:
            speeds_m_s, powers_kw = np.array(self.curve).T
            return np.interp(speed_m_s, speeds_m_s, powers_kw, left=0, right=0)
        speeds = self.cut_in_m_s, self.rated_m_s, self.cut_out_m_s
        return economics.wind_power_kw(self.rated_kw or 0, speed_m_s, *speeds)


class Wind(Renewable):
    """A wind turbine or a wind farm, whose output may be curtailed.

    At each step, its output P satisfies

        0 ≤ P ≤ available power

    Give the available power as a series, or give a `turbine` from whose wind speed it is computed.

    Examples
    --------
    >>> turbine = dcopf.Turbine(speed_m_s=[4, 9, 13], curve=[[3, 0], [12, 50], [25, 50]])
    >>> wind = dcopf.Wind(name="wind", bus="hill", turbine=turbine)
    """

    kind = "wind"
    fleet_fields = ("available_kw", "cost_per_kwh", "out_of_service")

    turbine: Turbine | None = None
    """This table gives the wind speed and the power curve. Give either this key or
    `available_kw`."""
    available_kw: Annotated[PowerSeries | None, instead_of("turbine", one_required=True)] = None
    """The plant can give at most this power, in kW. Give either this key or `turbine`."""

    def _potential_kw(self, site: Site) -> Floats:
        return self.turbine.power_kw(site) if self.turbine else site.time.values(self.available_kw)

    def input_warnings(self, site: Site) -> Iterator[str]:
        if self.turbine and (mean := site.time.values(self.turbine.speed_m_s).mean()) > 20:
            yield f"turbine.speed_m_s: its mean is {mean:.3g}; is it in km/h or knots?"
