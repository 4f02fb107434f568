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
    """The case's own values are the means. Only [scenarios](uncertainty.md) read this."""

    series: Name
    """A path such as `homes.demand_kw`, or `load.demand_kw` for each load."""
    distribution: Literal["normal", "weibull"] = "normal"
    """`normal` or `weibull`."""
    std_share: NonNegative | None = None
    """The standard deviation, as a share of each step's value."""
    std: NonNegative | None = None
    """The standard deviation in the unit of the series. A power or irradiance of 0 stays 0."""
    shape: Annotated[
        Annotated[float, number(at_least=0.2, at_most=100)] | None, AfterValidator(_one_spread)
    ] = None
    """k of a Weibull distribution: about 2 for wind speed."""
    min: Number | None = None
    """Draws are cut off here, and at the limits of the key itself."""
    max: Annotated[Number | None, not_below("min")] = None
    """Likewise: give a plant's rating here."""
    correlation_hours: NonNegative = 0
    """τ: errors a time t apart have the correlation exp(−t/τ). With 0, steps are independent."""
    correlation: Annotated[float, number(at_least=-1, at_most=1)] = 0
    """Between any two of the series that `series` names."""
    correlated_with: Annotated[Mapping[str, float], PlainValidator(_correlations)] | None = None
    """Correlations with other uncertain series, such as `{ "wind.available_kw" = -0.3 }`."""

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
