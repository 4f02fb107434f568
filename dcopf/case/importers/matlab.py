"""The data of a MATPOWER file, with the arithmetic at its foot applied. No code is ever run."""

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from dcopf.base.errors import InputError

_COLUMN_NAMES = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
}
COLUMNS = {table: names.split() for table, names in _COLUMN_NAMES.items()}
_NEEDED = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "acos": np.arccos, "tan": np.tan}
_STATEMENT = re.compile(r"(?:\[[^\]]*\]|\{[^}]*\}|\((?:[^()\n]|\([^()\n]*\))*\)|[^;,\n\[{])+")
_STRING_OR_COMMENT = re.compile(r"""(?<![\w)\]}.'])'[^'\n]*'|"[^"\n]*"|%.*""")


def read_matrices(text: str, name: str) -> dict[str, Any]:
    """Refuses any statement that changes the network in a way that it cannot follow."""
    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", "", text)
    text = re.sub(
        r"\.\.\..*\n", " ", _STRING_OR_COMMENT.sub(lambda m: "''" if m[0][0] != "%" else "", text)
    )
    own = re.search(r"function\s+(\w+)\s*=", text)
    text = re.sub(rf"\b{own[1] if own else 'mpc'}\.", "mpc_", text)
    known: dict[str, Any] = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan}
    known |= {column: at + 1 for names in COLUMNS.values() for at, column in enumerate(names)}
    has_branched = False
    for statement in _STATEMENT.findall(text):
        is_exit = re.match(r"\s*(return|function)\b", statement) and "mpc_bus" in known
        if is_exit and not has_branched:
            break
        has_branched |= re.match(r"\s*(if|for|while|switch)\b", statement) is not None
        target, _, value = (part.strip() for part in statement.partition("="))
        variable = [*target.partition("(")[0].split(), ""][0]
        is_needed = variable.removeprefix("mpc_") in _NEEDED and variable.startswith("mpc_")
        is_needed |= variable == (own[1] if own else "mpc") and "mpc_bus" in known
        # An assignment to the network that is not the statement's own target, as after an `if`.
        is_hidden = (
            not is_needed
            and (has_branched or not variable.isidentifier())
            and bool(re.search(r"\bmpc_(baseMVA|bus|gen|branch)\b[^=]*=(?!=)", statement))
        )
        is_needed |= is_hidden
        try:
            if is_hidden:
                raise ValueError("it is more than arithmetic")
            if has_branched and is_needed:
                raise ValueError("it may depend on a condition or a loop")
            with np.errstate(all="ignore"):
                if value and variable.isidentifier():
                    _assign(target, value, known)
        except (
            ValueError,
            SyntaxError,
            LookupError,
            TypeError,
            RecursionError,
            MemoryError,
        ) as error:
            if is_needed:
                shown = " ".join(statement.replace("mpc_", "mpc.").split())[:80]
                raise InputError(
                    f"{name}: cannot follow `{shown}` ({error}); load it in MATPOWER and write "
                    "the plain numbers with savecase"
                ) from None
            known.pop(variable, None)
    return {key: np.atleast_2d(known[f"mpc_{key}"]) for key in _NEEDED if f"mpc_{key}" in known}


def _assign(target: str, value: str, known: dict[str, Any]) -> None:
    result = (
        _matrix(value[1:-1], known)
        if re.fullmatch(r"\[[^\]]*\]", value)
        else _evaluate(_parse(value), known)
    )
    if isinstance(place := _parse(target), ast.Call) and isinstance(place.func, ast.Name):
        known[place.func.id] = changed = known[place.func.id].copy()
        changed[_cells(place, known)] = result
    else:
        known[target] = result


def _matrix(body: str, known: dict[str, Any]) -> Any:
    def number(word: str) -> float:
        try:
            return float(word)
        except ValueError:
            return float(np.asarray(_evaluate(_parse(word), known)).item())

    rows = [row for line in re.split(r"[;\n]", body) if (row := line.replace(",", " ").split())]
    if len(set(map(len, rows))) > 1:
        raise ValueError("its rows differ in length")
    return np.array([[number(word) for word in row] for row in rows], ndmin=2)


def _parse(text: str) -> ast.expr:
    text = re.sub(r"\[([^\]]*)\]", lambda m: f"[{','.join(m[1].replace(',', ' ').split())}]", text)
    text = re.sub(r"\.([*/^])", r"\1", text).replace("^", "**").replace(":", "...")
    return ast.parse(text, mode="eval").body


def _cells(call: ast.Call, known: dict[str, Any]) -> Any:
    assert isinstance(call.func, ast.Name)
    picks = [
        np.arange(size)
        if isinstance(index, ast.Constant) and index.value is ...
        else np.ravel(_evaluate(index, known)).astype(int) - 1
        for index, size in zip(call.args, np.shape(known[call.func.id]), strict=True)
    ]
    return np.ix_(*picks)


def _evaluate(node: ast.expr, known: dict[str, Any]) -> Any:
    match node:
        case ast.Constant(int(value) | float(value)):
            return np.float64(value)
        case ast.Name(name):
            return known[name]
        case ast.List(items):
            return np.array([_evaluate(item, known) for item in items])
        case ast.UnaryOp(sign, operand):
            return _OPERATORS[type(sign)](_evaluate(operand, known))
        case ast.BinOp(left, sign, right):
            return _OPERATORS[type(sign)](_evaluate(left, known), _evaluate(right, known))
        case ast.Call(ast.Name(name), [argument]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_evaluate(argument, known))
        case ast.Call(ast.Name(name)):
            return known[name][_cells(node, known)]
    raise ValueError("it is more than arithmetic")
