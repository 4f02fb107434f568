"""A program in physical units and with names, as other solvers' file formats can hold it."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.solvers.program.builder import Scaling
from dcopf.solvers.program.linear import LinearExtension
from dcopf.solvers.program.program import Program

_LONGEST_NAME = 240


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Minimise cost·x + quadratic_cost·x², with linear rows and x[f]² − x[j]·x[v] for each line."""

    variables: list[str]
    lower: Floats
    upper: Floats
    binary: Mask
    cost: Floats
    quadratic_cost: Floats
    rows: list[str]
    matrix: sparse.csr_array
    senses: list[str]
    """For each row: `<=`, `>=` or `=`."""
    right_side: Floats
    lines: Indices
    line_names: list[str]
    line_sense: str


def standard_form(
    program: Program, scaling: Scaling, variables: list[str], rows: list[str], *, relaxed: bool
) -> StandardForm:
    """Complementarity constraints get a binary each, and the constant cost a variable fixed at 1.

    With `relaxed`, the equation of each line becomes its second-order cone.
    """
    first, second = program.pairs.T
    linear = LinearExtension(program)
    switch = linear.add_variables(np.ones(len(first)), binary=True)
    linear.add_rows((first, 1), (switch, -program.upper[first]), at_most=0)
    linear.add_rows((second, 1), (switch, program.upper[second]), at_most=program.upper[second])
    (constant,) = linear.add_variables(np.ones(1), cost=program.constant)
    linear.lower[constant] = 1
    extended = linear.program()
    variables = [*variables, *(_suffixed(variables[k], "allowed") for k in first), "one"]
    rows = rows + [_suffixed(variables[k], "one_direction") for k in (*first, *second)]

    unit = np.append(scaling.variables, np.ones(len(first) + 1))
    row_unit = np.concatenate([scaling.rows, unit[first], unit[second]])
    matrix = sparse.diags_array(row_unit) @ extended.matrix @ sparse.diags_array(1 / unit)
    least, most = extended.row_lower * row_unit, extended.row_upper * row_unit
    sides = [
        (row, sense, limit[row])
        for row in range(len(rows))
        for sense, limit in (
            (("=", most),) if least[row] == most[row] else ((">=", least), ("<=", most))
        )
        if np.isfinite(limit[row])
    ]
    names = _distinct([*variables, *(rows[row] for row, _, _ in sides)], len(variables))
    return StandardForm(
        variables=names[: len(variables)],
        lower=extended.lower * unit,
        upper=extended.upper * unit,
        binary=extended.binary,
        cost=extended.cost * scaling.cost / unit,
        quadratic_cost=np.pad(program.quadratic_cost, (0, len(first) + 1)) * scaling.cost / unit**2,
        rows=names[len(variables) :],
        matrix=sparse.csr_array(matrix)[[row for row, _, _ in sides]],
        senses=[sense for _, sense, _ in sides],
        right_side=np.array([limit for _, _, limit in sides]) + 0.0,
        lines=program.lines,
        line_names=[_suffixed(names[square], "definition") for square in program.lines[:, 1]],
        line_sense="<=" if relaxed else "=",
    )


def _suffixed(name: str, suffix: str) -> str:
    stem, bracket, index = name.rpartition("(")
    return f"{stem}_{suffix}{bracket}{index}"


def _distinct(names: list[str], variables: int) -> list[str]:
    """In the letters that every reader takes. A name that recurs gets a number."""
    counts, distinct = Counter[tuple[bool, str]](), []
    for position, name in enumerate(names):
        plain = re.sub(r"[^A-Za-z0-9_.(),]", "_", name.replace("->", "_to_"))[-_LONGEST_NAME:]
        if re.match(r"[^a-z_]|inf|nan|e\d", plain, re.IGNORECASE):  # it would be read as a number
            plain = f"_{plain}"
        key = position < variables, plain
        counts[key] += 1
        distinct.append(plain if counts[key] == 1 else f"{plain}_{counts[key]}")
    return distinct
