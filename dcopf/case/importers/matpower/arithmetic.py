"""MATLAB's arithmetic on matrices. Whatever goes beyond it raises a ValueError."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dcopf.base.arrays import Floats

_TOKEN = re.compile(r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?|\w+|\[[^\]]*\]|\.[*/^]|\S")
_OPERATIONS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
_FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "acos": np.arccos, "tan": np.tan}
_BEYOND = "it is more than arithmetic"


def evaluate(text: str, known: Mapping[str, Floats]) -> Floats:
    parser = _Parser(text, known)
    value = parser.sum()
    parser.expect("")
    return value


def assigned(target: str, value: Floats, known: Mapping[str, Floats]) -> Floats:
    """The new value of the variable in a target such as `x` or `x(:, 3)`."""
    parser = _Parser(target, known)
    name = parser.take()
    if parser.accept("("):
        changed = _value_of(name, known).copy()
        cells = parser.cells(changed)
        if value.size != 1:
            if np.squeeze(value).shape != np.squeeze(changed[cells]).shape:
                raise ValueError("its two sides differ in size")
            value = value.reshape(changed[cells].shape)
        changed[cells] = value
        value = changed
    parser.expect("")
    return value


def _value_of(name: str, known: Mapping[str, Floats]) -> Floats:
    if name not in known:
        raise ValueError(f"{name} is not known" if name.isidentifier() else _BEYOND)
    return known[name]


def _matrix(body: str, known: Mapping[str, Floats]) -> Floats:
    def number(word: str) -> float:
        try:
            return float(word)
        except ValueError:
            if (value := evaluate(word, known)).size != 1:
                raise ValueError(_BEYOND) from None
            return float(value.item())

    rows = [row for line in re.split(r"[;\n]", body) if (row := line.replace(",", " ").split())]
    for position, row in enumerate(rows, start=1):
        if len(row) != len(rows[0]):
            raise ValueError(f"row {position} has {len(row)} values, and row 1 has {len(rows[0])}")
    return np.array([[number(word) for word in row] for row in rows], ndmin=2)


def _apply(sign: str, left: Floats, right: Floats) -> Floats:
    """Without a dot, MATLAB's `*`, `/` and `^` are those of linear algebra."""
    is_left_many, is_right_many = left.size > 1, right.size > 1
    is_algebra = {
        "*": is_left_many and is_right_many,
        "/": is_right_many,
        "^": is_left_many or is_right_many,
    }
    if is_algebra.get(sign):
        raise ValueError(f"its {sign} is not taken cell by cell")
    return _OPERATIONS[sign[-1]](left, right)


class _Parser:
    """Evaluates by recursive descent, with a method for each level of precedence."""

    def __init__(self, text: str, known: Mapping[str, Floats]) -> None:
        self._ahead: list[str] = ["", *reversed(_TOKEN.findall(text))]
        self._known = known

    def take(self) -> str:
        return self._ahead.pop() if self._ahead[-1] else ""

    def accept(self, *tokens: str) -> str:
        return self.take() if self._ahead[-1] in tokens else ""

    def expect(self, token: str) -> None:
        if self.take() != token:
            raise ValueError(_BEYOND)

    def sum(self) -> Floats:
        value = self._product()
        while sign := self.accept("+", "-"):
            value = _apply(sign, value, self._product())
        return value

    def _product(self) -> Floats:
        value = self._signed(self._power)
        while sign := self.accept("*", "/", ".*", "./"):
            value = _apply(sign, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Floats]) -> Floats:
        if sign := self.accept("+", "-"):
            return self._signed(operand) * (-1 if sign == "-" else 1)
        return operand()

    def _power(self) -> Floats:
        """From left to right, unlike in most languages: 2^3^2 is 64."""
        value, had_sign = self._operand(), False
        while sign := self.accept("^", ".^"):
            if had_sign:  # MATLAB and Octave read 2^-3^2 differently
                raise ValueError("its powers need brackets")
            had_sign = self._ahead[-1] in ("+", "-")
            value = _apply(sign, value, self._signed(self._operand))
        return value

    def _operand(self) -> Floats:
        token = self.take()
        if re.match(r"\.?\d", token):
            return np.array([[float(token)]])
        if token.startswith("[") and token.endswith("]"):
            return _matrix(token[1:-1], self._known)
        if token == "(" or (token in _FUNCTIONS and token not in self._known and self.accept("(")):
            value = self.sum()
            self.expect(")")
            return value if token == "(" else np.asarray(_FUNCTIONS[token](value))
        value = _value_of(token, self._known)
        return value[self.cells(value)] if self.accept("(") else value

    def cells(self, matrix: Floats) -> Any:
        """Reads `rows, columns)`."""
        rows = self._positions(matrix.shape[0])
        self.expect(",")
        columns = self._positions(matrix.shape[1])
        self.expect(")")
        return np.ix_(rows, columns)

    def _positions(self, size: int) -> Any:
        def checked() -> Any:
            picks = self.sum().ravel(order="F")
            if not np.isin(picks, np.arange(1, size + 1)).all():
                raise ValueError("an index lies outside the table")
            return picks.astype(int) - 1

        if self.accept(":"):
            return np.arange(size)
        outer, self._known = self._known, {**self._known, "end": np.array([[float(size)]])}
        picks = checked()
        if self.accept(":"):
            picks = np.arange(picks.item(), checked().item() + 1)
        self._known = outer
        return picks
