"""The exact equations by IPOPT in GEKKO's engine, APMonitor, always on this machine.

The engine's files are written here. `GEKKO.solve` takes a time that grows with the square of the
size to write them, heeds no time limit meanwhile, and prints even when told not to.
"""

import json
import math
import platform
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import suppress
from importlib import resources
from pathlib import Path

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.base.errors import DcopfWarning
from dcopf.solvers.adapters.nonlinear import IPOPT_OPTIONS, PRODUCT_LIMIT, used_rows, working_bounds
from dcopf.solvers.outcome import TIME_LIMIT, Deadline, Outcome
from dcopf.solvers.program.program import Program

_IPOPT, _STEADY_STATE, _SUCCESS = 3, 3, 1
_OPTIONS = {
    "IMODE": _STEADY_STATE,
    "SOLVER": _IPOPT,
    "MAX_ITER": IPOPT_OPTIONS["max_iter"],
    "SCALING": 0,
    "WEB": 0,
    "CSV_WRITE": 1,
}
_NO_SOLUTION = "GEKKO ended with no solution"
_TERMS_A_LINE = 200  # the engine refuses a line of more than 15,000 characters
_POLL_S = 0.1


def solve_nonlinear(
    program: Program, start: Floats, products: Indices, deadline: Deadline
) -> Outcome:
    with tempfile.TemporaryDirectory(prefix="dcopf-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        with (folder / "model.apm").open("w", encoding="ascii") as file:
            for line in _model(program, start, products):
                if deadline.passed:
                    return Outcome(failure=TIME_LIMIT)
                file.write(f"{line}\n")
        # Its own limit ends it if this process is killed.
        settings = _OPTIONS | {"MAX_TIME": min(deadline.seconds_left + 1, 1e6)}
        options = {
            "measurements.dbs": (f"APM.{key} = {value}\n" for key, value in settings.items()),
            "ipopt.opt": (f"{key} {value}\n" for key, value in IPOPT_OPTIONS.items()),
        }
        for file_name, lines in options.items():
            (folder / file_name).write_text("".join(lines), encoding="ascii")
        if failure := _run(folder, deadline):
            return Outcome(failure=failure)
        return _answer(folder, program)


def _model(program: Program, start: Floats, products: Indices) -> Iterator[str]:
    """The lines of a file in APMonitor's language."""
    lower, upper = working_bounds(program)
    is_free = program.lower < program.upper

    def name(column: int | np.intp) -> str:
        return f"v{column}" if is_free[column] else f"({program.lower[column]})"

    yield from ("Model", "Variables")
    for k in np.flatnonzero(is_free):
        floor = f", >= {lower[k]}" if lower[k] > -math.inf else ""
        yield f"{name(k)} = {start[k]}, <= {upper[k]}{floor}"
    yield from ("End Variables", "Intermediates")
    matrix, rows = program.matrix, used_rows(program)
    is_long = np.diff(matrix.indptr)[rows] > _TERMS_A_LINE

    def terms_of(row: int) -> list[str]:
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        entries = zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True)
        return [f"({weight})*{name(column)}" for weight, column in entries]

    for row in rows[is_long]:
        terms, so_far = terms_of(row), list[str]()
        for first in range(0, len(terms), _TERMS_A_LINE):
            total = "+".join([*so_far, *terms[first : first + _TERMS_A_LINE]])
            so_far = [f"sum{row}" if first + _TERMS_A_LINE >= len(terms) else f"sum{row}_{first}"]
            yield f"{so_far[0]}={total}"
    yield from ("End Intermediates", "Equations")
    for row, is_summed in zip(rows, is_long, strict=True):
        total = f"sum{row}" if is_summed else "+".join(terms_of(row))
        low, high = program.row_lower[row], program.row_upper[row]
        sides = (("=", low),) if low == high else ((">=", low), ("<=", high))
        yield from (f"{total}{sign}({side})" for sign, side in sides if math.isfinite(side))
    yield from (f"{name(j)}*{name(v)}={name(f)}^2" for f, j, v in program.lines)
    yield from (f"{name(a)}*{name(b)}<={PRODUCT_LIMIT}" for a, b in products)
    for k in np.flatnonzero(is_free & ((program.cost != 0) | (program.quadratic_cost != 0))):
        square = f"+{weight}*{name(k)}^2" if (weight := program.quadratic_cost[k]) else ""
        yield f"minimize ({program.cost[k]})*{name(k)}{square}"
    yield from ("End Equations", "End Model")


def _engine() -> str:
    name = {"win32": "apm.exe", "darwin": "apm_mac"}.get(sys.platform, "apm")
    if name == "apm" and (machine := platform.machine()).startswith(("arm", "aarch")):
        name = "apm_aarch64" if "64" in machine else "apm_arm"
    return str(resources.files("gekko") / "bin" / name)


def _run(folder: Path, deadline: Deadline) -> str:
    """Solve, and say why if that failed."""
    with (log := folder / "log.txt").open("wb") as output:
        try:
            process = subprocess.Popen(
                [_engine(), "model"],
                cwd=folder,
                env={"PATH": str(folder)},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        except OSError as error:
            return f"GEKKO could not be started ({error})"
    try:
        while process.poll() is None:
            if deadline.passed:
                return TIME_LIMIT
            with suppress(subprocess.TimeoutExpired):
                process.wait(_POLL_S)
    finally:
        process.kill()
        process.wait()
    text = log.read_text(encoding="utf-8", errors="replace")
    if "@error" in text:
        return f"GEKKO ended with {' '.join(text[text.index('@error') :].split())[:200]}"
    if "using default solver" in text:
        message = "solver: this build of GEKKO lacks IPOPT, so it ran APOPT instead"
        warnings.warn(message, DcopfWarning, stacklevel=2)
    return ""  # its exit code is 1 even after success


def _answer(folder: Path, program: Program) -> Outcome:
    x, free = program.lower.copy(), np.flatnonzero(program.lower < program.upper)
    try:
        if json.loads((folder / "options.json").read_bytes())["APM"]["APPSTATUS"] != _SUCCESS:
            return Outcome(failure=_NO_SOLUTION)
        values = json.loads((folder / "results.json").read_bytes())
        x[free] = [values[f"v{column}"][0] for column in free.tolist()]
    except (OSError, ValueError, KeyError):
        return Outcome(failure=_NO_SOLUTION)
    return Outcome(x)
