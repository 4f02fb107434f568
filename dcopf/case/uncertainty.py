"""How far the series of a case may stray from their values."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, PlainValidator, ValidationInfo

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError
from dcopf.case.series import Place, matching
from dcopf.data.schema.fields import Name, NonNegative, Number, Range, as_float, not_below, number
from dcopf.data.schema.record import Record


def _correlations(value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise ValueError('must be a table like { "wind.available_kw" = -0.3 }')
    found = {str(path): as_float(correlation) for path, correlation in value.items()}
    for correlation in found.values():
        Range(at_least=-1, at_most=1).check(correlation)
    return found


def _one_spread(shape: float | None, info: ValidationInfo) -> float | None:
    if {"distribution", "std_share", "std"} <= info.data.keys():
        spreads = sum(info.data[key] is not None for key in ("std_share", "std"))
        if info.data["distribution"] == "normal" and (spreads != 1 or shape is not None):
            raise ValueError("a normal distribution takes one of std_share and std, and no shape")
        if info.data["distribution"] == "weibull" and (spreads or shape is None):
            raise ValueError("a Weibull distribution takes a shape, and no std_share or std")
    return shape


class Uncertainty(Record):
    """The probability distribution of a series, from which [scenarios](uncertainty.md) are drawn.

    The values in the case are the means. A Gaussian copula joins the steps and the series, so each
    correlation is that of the underlying normal variables. Only the drawing of scenarios reads this
    table.

    Examples
    --------
    Each load has a standard deviation of 15 %, and its errors persist for some hours.

    >>> loads = dcopf.Uncertainty(series="load.demand_kw", std_share=0.15, correlation_hours=4)
    """

    series: Name
    """This path names the uncertain series. For example, `"homes.demand_kw"` is the demand of one
    load, and `"load.demand_kw"` is that of each load."""
    distribution: Literal["normal", "weibull"] = "normal"
    """The distribution is `"normal"` or `"weibull"`. A normal one needs `std_share` or `std`, and a
    Weibull one needs `shape`."""
    std_share: NonNegative | None = None
    """The standard deviation is this share of each step's value."""
    std: NonNegative | None = None
    """The standard deviation has this size, in the unit of the series. A power or an irradiance of
    0 stays 0."""
    shape: Annotated[
        Annotated[float, number(at_least=0.2, at_most=100)] | None, AfterValidator(_one_spread)
    ] = None
    """This is the shape parameter k of a Weibull distribution. It is about 2 for wind speed."""
    min: Number | None = None
    """Lower draws are raised to this value, in the unit of the series. Draws also keep to the range
    that the key itself allows."""
    max: Annotated[Number | None, not_below("min")] = None
    """Higher draws are lowered to this value, in the unit of the series. Give a plant's rating
    here, for example."""
    correlation_hours: NonNegative = 0
    """Errors that are t hours apart have the correlation exp(−t/τ), where τ is this number of
    hours. With 0, the steps are independent."""
    correlation: Annotated[float, number(at_least=-1, at_most=1)] = 0
    """Any two of the series that `series` names have this correlation, from −1 to 1."""
    correlated_with: Annotated[Mapping[str, float], PlainValidator(_correlations)] | None = None
    """This table gives the correlations with other uncertain series, as in
    `{ "wind.available_kw" = -0.3 }`."""

    @classmethod
    def label(cls, fields: object) -> str:
        return cls._named("uncertainty", fields, "series", " of ")


def resolved(
    entries: Sequence[Uncertainty], places: Mapping[str, Place]
) -> tuple[dict[str, Uncertainty], Floats]:
    """The entry of each uncertain series, and their correlations. A later entry overrides."""
    by_path: dict[str, Uncertainty] = {}
    problems = []
    for entry in entries:
        try:
            paths = matching(entry.series, places)
            if any(places[path].field.is_flag for path in paths):
                raise InputError("a series of 0 and 1 cannot be drawn; use islanding scenarios")
            by_path |= dict.fromkeys(paths, entry)
        except InputError as error:
            problems += error.within(entry.label(entry))
    position = {path: index for index, path in enumerate(by_path)}
    matrix = np.zeros((len(position),) * 2)
    for entry in entries:
        own = [position[path] for path in by_path if by_path[path] is entry]
        matrix[np.ix_(own, own)] = entry.correlation
        for pattern, correlation in (entry.correlated_with or {}).items():
            try:
                others = [
                    position[path] for path in matching(pattern, {p: places[p] for p in by_path})
                ]
                matrix[np.ix_(own, others)] = matrix[np.ix_(others, own)] = correlation
            except InputError as error:
                problems += error.within(f"{entry.label(entry)}: correlated_with")
    np.fill_diagonal(matrix, 1)
    if not problems and len(matrix) and np.linalg.eigvalsh(matrix)[0] < -1e-9:
        problems.append("uncertainty: no series can have all these correlations at once")
    if problems:
        raise InputError(*problems)
    return by_path, matrix
