"""Single-valued fields, and rules that tie one field to an earlier one of its record.

Rules sit on fields, not on whole records, so that one fault never hides another.
"""

import numbers
import reprlib
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, PlainValidator, ValidationInfo

from dcopf.base.arrays import Floats
from dcopf.base.errors import exact, listing

LARGEST = 1e15  # far beyond any real value, and far from overflow when multiplied


@dataclass(frozen=True)
class Range:
    """The values that a field may take."""

    at_least: float = -LARGEST
    above: float = -np.inf
    at_most: float = LARGEST

    def check(self, values: float | Floats) -> None:
        for allowed, rule in (
            (np.isfinite(values), "a finite number"),
            (values > self.above, f"above {exact(self.above)}"),
            (values >= self.at_least, f"at least {exact(self.at_least)}"),
            (values <= self.at_most, f"at most {exact(self.at_most)}"),
        ):
            require(values, allowed, f"must be {rule}")


def require(values: float | Floats, allowed: Any, rule: str) -> None:
    """Raise `rule`, with the values and steps that break it."""
    if not isinstance(values, np.ndarray):
        if not allowed:
            raise ValueError(f"{rule}, not {exact(values)}")
    elif not allowed.all():
        steps = np.flatnonzero(~allowed)
        faults = [f"{exact(values[step])} at step {step}" for step in steps[:3]]
        raise ValueError(f"{rule}, not {listing([*faults, *steps[3:].tolist()], most=3)}")


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def as_float(value: Any) -> float:
    if not is_number(value):
        raise ValueError(f"must be a number, not {reprlib.repr(value)}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"must be at most {exact(LARGEST)}") from None


def number(**limits: float) -> PlainValidator:
    allowed = Range(**limits)

    def validate(value: object) -> float:
        allowed.check(checked := as_float(value))
        return checked

    return PlainValidator(validate)


def count(at_most: int) -> PlainValidator:
    def validate(value: object) -> int:
        Range(at_least=1, at_most=at_most).check(checked := as_float(value))
        require(checked, checked.is_integer(), "must be a whole number")
        return int(checked)

    return PlainValidator(validate)


def whole_number_problems(argument: str, value: object, least: int) -> list[str]:
    if is_number(value) and isinstance(value, numbers.Integral) and int(value) >= least:
        return []
    return [f"{argument}: must be a whole number of at least {least}, not {value!r}"]


def as_name(value: object) -> str:
    """Names may be written as numbers."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not (isinstance(value, str) or is_number(value)):
        raise ValueError(f"must be text or a number, not {reprlib.repr(value)}")
    name = str(value)
    if not name.strip() or any(character < " " for character in name):
        raise ValueError(f"must be one line of text, not {name!r}")
    return name


def not_below(other: str) -> AfterValidator:
    def validate(value: Any, info: ValidationInfo) -> Any:
        limit: Any = info.data.get(other)
        if is_number(value) and is_number(limit):  # a series waits for the steps
            require(value, value >= limit, f"must be at least {other} ({exact(limit)})")
        return value

    return AfterValidator(validate)


def not_above(other: str) -> AfterValidator:
    def validate(value: float | None, info: ValidationInfo) -> float | None:
        if value is not None and (limit := info.data.get(other)) is not None:
            require(value, value <= limit, f"must be at most {other} ({exact(limit)})")
        return value

    return AfterValidator(validate)


def instead_of(other: str, *, one_required: bool = False) -> AfterValidator:
    """The field is another way to give `other`, which is then left out (or zero)."""

    def validate(value: object, info: ValidationInfo) -> object:
        if other not in info.data:  # it has a problem of its own
            return value
        given = info.data[other]
        is_default = given is None or (isinstance(given, float) and given == 0 and not one_required)
        if value is not None and not is_default:
            raise ValueError(f"give either this or {other}, not both")
        if value is None and given is None and one_required:
            raise ValueError(f"give either this or {other}")
        return value

    return AfterValidator(validate)


def switch() -> BeforeValidator:
    """A table that may be written as `true` for its defaults, or as `false` for none."""
    return BeforeValidator(lambda value: {} if value is True else None if value is False else value)


Name = Annotated[str, PlainValidator(as_name)]
Number = Annotated[float, number()]
Positive = Annotated[float, number(above=0)]
"""A key of this type is a finite number above 0."""
NonNegative = Annotated[float, number(at_least=0)]
"""A key of this type is a finite number of at least 0."""
Share = Annotated[float, number(at_least=0, at_most=1)]
"""A key of this type is a number from 0 to 1."""
Efficiency = Annotated[float, number(above=0, at_most=1)]
"""A key of this type is a number above 0 and at most 1."""
Years = Annotated[int, count(at_most=200)]
