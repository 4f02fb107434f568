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
    """Available power from the wind speed, by the maker's curve or else a cubic one."""

    speed_m_s: Annotated[SeriesLike, series("speed", Range(at_least=0, at_most=120))]
    """Wind speed."""
    curve: Annotated[Sequence[Sequence[float]], PlainValidator(_curve)] | None = None
    """Pairs of m/s and kW, joined by straight lines. Outside them it stands still."""
    rated_kw: Annotated[NonNegative | None, instead_of("curve", one_required=True)] = None
    """In place of `curve`: the output from `rated_m_s` to `cut_out_m_s`."""
    cut_in_m_s: NonNegative = 3
    """Where the cubic curve begins."""
    rated_m_s: Annotated[Positive, _above("cut_in_m_s")] = 12
    """Where it reaches `rated_kw`."""
    cut_out_m_s: Annotated[Positive, _above("rated_m_s")] = 25
    """Above this, it stands still."""
    hub_height_m: Positive | None = None
    """Without it, the speed is that at the hub."""
    measured_height_m: Positive = 10
    """The height of `speed_m_s`, if `hub_height_m` is given."""
    shear_exponent: Share = 0.143
    """α, for speeds that rise as height^α."""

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
    """One turbine, or a farm."""

    kind = "wind"
    fleet_fields = ("available_kw", "cost_per_kwh", "out_of_service")

    turbine: Turbine | None = None
    """Wind speed and a power curve, in place of `available_kw`."""
    available_kw: Annotated[PowerSeries | None, instead_of("turbine", one_required=True)] = None
    """Most power that it can give."""

    def _potential_kw(self, site: Site) -> Floats:
        return self.turbine.power_kw(site) if self.turbine else site.time.values(self.available_kw)

    def input_warnings(self, site: Site) -> Iterator[str]:
        if self.turbine and (mean := site.time.values(self.turbine.speed_m_s).mean()) > 20:
            yield f"turbine.speed_m_s: its mean is {mean:.3g}; is it in km/h or knots?"
