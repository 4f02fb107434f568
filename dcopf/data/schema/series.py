"""Fields that hold one value a step, in every form a user may give them.

In a checked case a series is a float, a read-only array or a TimeOfUse, and `Time.values`
spreads any of them over the steps.
"""

import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias, get_args

import numpy as np
import pandas as pd
from pydantic import PlainValidator, ValidationInfo
from pydantic.fields import FieldInfo

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError
from dcopf.data.files.units import Quantity
from dcopf.data.schema.alignment import Unreadable, aligned
from dcopf.data.schema.columns import read_column
from dcopf.data.schema.context import Context
from dcopf.data.schema.fields import Range, as_float, is_number, require
from dcopf.data.schema.source import Column
from dcopf.data.schema.stamped import Stamped
from dcopf.data.schema.time_of_use import TimeOfUse

SeriesLike: TypeAlias = float | Sequence[float] | np.ndarray | pd.Series | TimeOfUse | Column
_Parsed: TypeAlias = float | Floats | TimeOfUse | Stamped | Column


@dataclass(frozen=True)
class SeriesField:
    """The validator of a series. `check` refuses at least what lies outside `limits`."""

    quantity: Quantity
    limits: Range
    check: Callable[[float | Floats], object]

    def validate(self, value: object, info: ValidationInfo) -> _Parsed:
        context: Context | None = info.context
        try:
            parsed = _parse(value, self.quantity, context)
        except Unreadable:
            return 0.0  # never used: the case is refused for the reason reported under [time]
        if isinstance(parsed, TimeOfUse):
            for level in parsed.levels():
                Range().check(level)
                self.check(level)
            if context and context.time:  # a flag that changes within a step is no flag there
                self.check(context.time.values(parsed))
                context.needs_start |= bool(parsed.by_days)
        elif not isinstance(parsed, Stamped | Column):
            is_from_file = isinstance(value, str | Mapping | Column)
            advice = _clipping_advice(parsed, self.limits) if is_from_file else ""
            _check_values(parsed, self.check, context, advice)
        return parsed

    @property
    def is_flag(self) -> bool:
        return self.check is _zero_or_one


def series(
    quantity: Quantity, limits: Range, check: Callable[[float | Floats], object] | None = None
) -> PlainValidator:
    return PlainValidator(SeriesField(quantity, limits, check or limits.check).validate)


def series_field(field: FieldInfo) -> SeriesField | None:
    """What a record's field says of its series, if it is one."""

    def marks(annotation: object) -> Iterator[object]:
        yield annotation
        for argument in get_args(annotation):
            yield from marks(argument)

    validators = (
        getattr(mark, "func", None) for mark in (*field.metadata, *marks(field.annotation))
    )
    owners = (getattr(validator, "__self__", None) for validator in validators)
    return next((owner for owner in owners if isinstance(owner, SeriesField)), None)


def _clipping_advice(values: float | Floats, limits: Range) -> str:
    """Clipping suits a few stray values, but would hide a wrong sign or unit."""
    low, high = np.min(values), np.max(values)
    if low < limits.at_least == 0:
        if high <= 0:
            return "; if the file counts the other way, set scale = -1"
        if low < -high:
            return "; if that marks a missing value, empty those cells and set `fill`"
        return "; to take such values as 0, set clip_min = 0"
    if limits.at_most == 1 < high <= 100:
        is_near = high < 1.2
        return "; to take such values as 1, set clip_max = 1" if is_near else '; is unit = "%"?'
    return ""


def _check_values(
    values: float | Floats,
    check: Callable[[float | Floats], object],
    context: Context | None,
    advice: str,
) -> None:
    problems = []
    if isinstance(values, np.ndarray):
        values.flags.writeable = False
        if context and context.steps not in (None, len(values)):
            problems.append(f"has {len(values)} values, but the case has {context.steps} steps")
    try:
        require(values, np.isfinite(values), "must be a finite number")
        check(values)
    except ValueError as error:
        problems.append(f"{error}{advice}")
    if problems:
        raise InputError(*problems)


def _parse(value: Any, quantity: Quantity, context: Context | None) -> _Parsed:
    if isinstance(value, TimeOfUse):
        return value
    if isinstance(value, Mapping) and "time_of_use" in value:
        if len(value) > 1:
            raise ValueError("time_of_use takes no other key beside it")
        return TimeOfUse(value["time_of_use"])
    if isinstance(value, Column) and context is None:
        return value  # read once it is in a case
    if isinstance(value, str | Mapping | Column) and context is not None:
        source = Column.checked({"column": value} if isinstance(value, str) else value, "")
        return read_column(source, quantity, context)
    if isinstance(value, pd.Series) and isinstance(value.index, pd.PeriodIndex):
        value = value.to_timestamp()
    if isinstance(value, pd.Series) and isinstance(value.index, pd.DatetimeIndex):
        value = Stamped(value.index, _array(value))
    if isinstance(value, Stamped):
        return value if context is None else aligned(value, context)[0]
    is_flag = quantity == "fraction" and isinstance(value, bool | np.bool_)
    return float(value) if is_flag else as_float(value) if is_number(value) else _array(value)


def _array(value: Any) -> Floats:
    """A copy, so that the case neither changes the caller's data nor changes with it."""
    try:
        array = (
            np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else np.asarray(value)
        )
        kinds = (
            {isinstance(item, bool) for item in value} if isinstance(value, list | tuple) else ()
        )
        is_numeric = array.dtype.kind in "biuf" or (array.ndim == 1 and all(map(is_number, array)))
        if array.ndim == 1 and is_numeric and len(kinds) < 2:
            return array.astype(np.float64)
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"must be a number or a list of numbers, not {reprlib.repr(value)}")


def _zero_or_one(values: float | Floats) -> None:
    require(values, (values == 0) | (values == 1), "must be 0 or 1 for the whole of each step")


PowerSeries = Annotated[SeriesLike, series("power", Range(at_least=0))]
"""A key of this type is a series of powers of at least 0, in kW. `site.time.values` turns it into
an array with one value for each step."""
PriceSeries = Annotated[SeriesLike, series("price", Range())]
"""A key of this type is a series of prices per kWh, which may be negative."""
CostSeries = Annotated[SeriesLike, series("price", Range(at_least=0))]
ShareSeries = Annotated[SeriesLike, series("fraction", Range(at_least=0, at_most=1))]
FlagSeries = Annotated[SeriesLike, series("fraction", Range(at_least=0, at_most=1), _zero_or_one)]
"""A key of this type is a series that is 0 or 1 at each step."""
EmissionSeries = Annotated[SeriesLike, series("emission factor", Range(at_least=0))]
"""A key of this type is a series of emission factors of at least 0, in kg per kWh."""
NumberSeries = Annotated[SeriesLike, series("number", Range())]
