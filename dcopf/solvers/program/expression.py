"""Arrays of affine expressions, so that a constraint over all steps is one line of algebra."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from numbers import Real
from typing import Any, TypeAlias, cast

import numpy as np

from dcopf.base.arrays import Floats, Indices

Operand: TypeAlias = "Expression | Floats | float"


@dataclass(frozen=True, eq=False)
class Expression:
    """A linear expression in the variables of a program, with one element for each step.

    Each element is a constant plus Σ coefficient·variable, and the last axis is time. The methods
    of `DeviceModel` return expressions. You can add and subtract expressions, numbers and arrays,
    and multiply or divide an expression by a number or an array. An index picks some steps. A
    comparison by `<=`, `>=` or `==` gives a constraint for `DeviceModel.constrain`.

    Examples
    --------
    An expression that is made from an array is a constant.

    >>> import numpy as np
    >>> power_kw = dcopf.extension.Expression(np.array([1.0, 4.0, 6.0]))
    >>> (power_kw - power_kw.delayed(1)).constant.tolist()
    [1.0, 3.0, 2.0]
    """

    constant: Floats
    terms: tuple[tuple[Indices, Floats], ...] = ()

    __array_ufunc__ = None  # makes `array * expression` come here rather than to NumPy

    @property
    def columns(self) -> Indices:
        """The variables of an expression that is a plain block of them."""
        ((columns, _),) = self.terms
        return columns

    def __add__(self, other: Operand) -> "Expression":
        if isinstance(other, Expression):
            return Expression(self.constant + other.constant, self.terms + other.terms)
        return Expression(self.constant + other, self.terms)

    def __mul__(self, factor: Floats | float) -> "Expression":
        terms = tuple((columns, weights * factor) for columns, weights in self.terms)
        return Expression(self.constant * factor, terms)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Expression":
        return self * -1.0

    def __sub__(self, other: Operand) -> "Expression":
        if isinstance(other, Expression):
            negated = tuple((columns, -weights) for columns, weights in other.terms)
            return Expression(self.constant - other.constant, self.terms + negated)
        return Expression(self.constant - other, self.terms)

    def __rsub__(self, other: Operand) -> "Expression":
        return -self + other

    def __truediv__(self, divisor: Floats | float) -> "Expression":
        return self * (1 / divisor)

    def __le__(self, other: Operand) -> "Relation":
        return Relation(self - other, -np.inf, 0)

    def __ge__(self, other: Operand) -> "Relation":
        return Relation(self - other, 0, np.inf)

    def __eq__(self, other: object) -> "Relation":  # type: ignore[override]
        if not isinstance(other, Expression | np.ndarray | Real):
            return NotImplemented
        return Relation(self - cast(Operand, other), 0, 0)

    __hash__ = object.__hash__

    def __getitem__(self, key: Any) -> "Expression":
        terms = tuple((columns[key], weights[key]) for columns, weights in self.terms)
        return Expression(self.constant[key], terms)

    def repeated(self, count: int) -> "Expression":
        """Its one element, so many times."""
        return self[np.zeros(count, dtype=np.intp)]

    def delayed(self, steps: int, outside: float = 0, *, wraps: bool = False) -> "Expression":
        """Return the expression that has, at each step, the value of an earlier step.

        Parameters
        ----------
        steps : int
            How many steps earlier the value is taken. A negative number takes it from a later step.
        outside : float, default 0
            The value where that step lies outside the horizon.
        wraps : bool, default False
            If true, such a value comes from the other end of the horizon instead.

        Returns
        -------
        Expression
            The delayed expression. For a declared state, use `DeviceModel.previous` instead.
        """
        horizon = self.constant.shape[-1]
        source = np.arange(horizon) - steps
        if wraps:
            return self[..., source % horizon]
        inside = (source >= 0) & (source < horizon)
        moved = self[..., source % horizon] * inside.astype(np.float64)
        return Expression(np.where(inside, moved.constant, outside), moved.terms)

    def value(self, point: Floats) -> Floats:
        total = self.constant + 0.0
        for columns, weights in self.terms:
            total += weights * point[columns]
        return total


@dataclass(frozen=True, eq=False)
class Relation:
    """What comparing an expression gives: at_least ≤ left − right ≤ at_most."""

    difference: Expression
    at_least: float
    at_most: float

    def __bool__(self) -> bool:
        raise TypeError("a constraint is neither true nor false; write a <= x <= b as two of them")


def total(expressions: Iterable[Expression]) -> Expression:
    """The sum of one or more."""
    return reduce(operator.add, expressions)


def stacked(expressions: Sequence[Expression]) -> Expression:
    """A row for each. They must have as many terms."""
    terms = zip(*(expression.terms for expression in expressions), strict=True)
    return Expression(
        np.array([expression.constant for expression in expressions]),
        tuple((np.array([c for c, _ in term]), np.array([w for _, w in term])) for term in terms),
    )
