"""The LP and the free MPS format, with the quadratic sections that CPLEX, Gurobi and SCIP read."""

from collections.abc import Iterator

import numpy as np

from dcopf.solvers.program.standard_form import StandardForm

_TERMS_IN_A_LINE = 3


def lp_text(form: StandardForm) -> str:
    names, matrix = form.variables, form.matrix
    # The objective lists every variable, which keeps their order and those that no row holds.
    lines = ["Minimize", f" cost: {_sum(form.cost.tolist(), names)}"]
    if len(curved := np.flatnonzero(form.quadratic_cost)):
        squares = [f"{names[k]}^2" for k in curved]
        lines.append(f"  + [ {_sum((2 * form.quadratic_cost[curved]).tolist(), squares)} ] / 2")
    lines.append("Subject To")
    for row, (name, sense) in enumerate(zip(form.rows, form.senses, strict=True)):
        own = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = _sum(matrix.data[own].tolist(), [names[k] for k in matrix.indices[own]])
        lines.append(f" {name}: {terms or f'0 {names[-1]}'} {sense} {form.right_side[row]:.15g}")
    for name, (flow, current, voltage) in zip(form.line_names, form.lines, strict=True):
        products = f"{names[flow]}^2 - {names[current]} * {names[voltage]}"
        lines.append(f" {name}: [ {products} ] {form.line_sense} 0")
    lines.append("Bounds")
    bounds = zip(form.lower.tolist(), names, form.upper.tolist(), strict=True)
    lines += [f" {low + 0.0:.15g} <= {name} <= {high + 0.0:.15g}" for low, name, high in bounds]
    if form.binary.any():  # as integers, since a binary would lose its bounds
        lines += ["General", *(f" {names[k]}" for k in np.flatnonzero(form.binary))]
    return "\n".join([*lines, "End", ""])


def _sum(weights: list[float], names: list[str]) -> str:
    terms = [
        f"{'-' if w < 0 else '+'} {abs(w):.15g} {name}"
        for w, name in zip(weights, names, strict=True)
    ]
    starts = range(0, len(terms), _TERMS_IN_A_LINE)
    return "\n  ".join(" ".join(terms[first : first + _TERMS_IN_A_LINE]) for first in starts)


def mps_text(form: StandardForm) -> str:
    names, letters = form.variables, {"<=": "L", ">=": "G", "=": "E"}
    lines = ["NAME dcopf", "ROWS", " N cost"]
    lines += [f" {letters[sense]} {row}" for sense, row in zip(form.senses, form.rows, strict=True)]
    lines += [f" {letters[form.line_sense]} {name}" for name in form.line_names]
    lines += ["COLUMNS", *_columns(form), "RHS"]
    sides = zip(form.rows, form.right_side.tolist(), strict=True)
    lines += [*(f" right {row} {value:.15g}" for row, value in sides if value), "BOUNDS"]
    for name, low, high in zip(names, form.lower.tolist(), form.upper.tolist(), strict=True):
        lines += [f" LO bound {name} {low + 0.0:.15g}", f" UP bound {name} {high + 0.0:.15g}"]
    if len(curved := np.flatnonzero(form.quadratic_cost)):
        lines.append("QUADOBJ")
        lines += [f" {names[k]} {names[k]} {2 * form.quadratic_cost[k]:.15g}" for k in curved]
    for name, members in zip(form.line_names, form.lines, strict=True):
        flow, current, voltage = (names[k] for k in members)
        lines += [f"QCMATRIX {name}", f" {flow} {flow} 1"]
        lines += [f" {current} {voltage} -0.5", f" {voltage} {current} -0.5"]
    return "\n".join([*lines, "ENDATA", ""])


def _columns(form: StandardForm) -> Iterator[str]:
    matrix, was_binary = form.matrix.tocsc(), False
    for column, (name, is_binary) in enumerate(zip(form.variables, form.binary, strict=True)):
        if is_binary != was_binary:  # the last variable is no binary, so each run is closed
            yield f" marker_{column} 'MARKER' '{'INTORG' if is_binary else 'INTEND'}'"
        was_binary = is_binary
        yield f" {name} cost {form.cost[column]:.15g}"
        own = slice(matrix.indptr[column], matrix.indptr[column + 1])
        for row, weight in zip(matrix.indices[own], matrix.data[own].tolist(), strict=True):
            yield f" {name} {form.rows[row]} {weight:.15g}"
