"""`dcopf sweep`."""

import re
import tomllib
from decimal import Decimal
from typing import Annotated

import typer

import dcopf
from dcopf.base.errors import InputError, NoSolutionError
from dcopf.base.limits import TOO_DEEP, is_too_deep
from dcopf.cli.folders import load_case_beside, progress_file
from dcopf.cli.options import CaseName, Out, Parallel, Solving
from dcopf.data.files.atomic import writing_problems

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*"
_MOST_VALUES = 100_000
_SHOWN = ["status", "total_cost", "gap", "loss_kwh", "lost_load_kwh", "lowest_voltage_pu"]


def sweep(
    case: CaseName,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="PATH=VALUES",
            help="A field and its values: battery.capacity_kwh=10,20,40, or from:to:step as in "
            "load.shift.max_share=0:0.3:0.1. Repeat it for a grid.",
        ),
    ],
    parallel: Parallel,
    solving: Solving,
    out: Out = None,
) -> None:
    """Solve a case for every combination of some values.

    A point that fails is a row with its reason. Exits with 4 if every point fails. With --out,
    a run that was cut short resumes.
    """
    from dcopf.base.progress import is_on_terminal

    problems, grid = writing_problems(out) if out else [], {}
    for text in vary:
        try:
            path, values = _axis(text)
            if path in grid:
                raise InputError("this field is varied twice")
            grid[path] = values
        except InputError as error:
            problems += error.within(f"--vary {text if len(text) <= 80 else text[:79] + '…'}")
    given = load_case_beside(case, problems)
    with progress_file(out) as checkpoint:
        options = vars(solving) | vars(parallel)
        table = dcopf.sweep(
            given, grid, checkpoint=checkpoint, progress=is_on_terminal(), **options
        )
        if out:
            dcopf.save_files(out, {"sweep.csv": table})
    shown = table[[*grid, *_SHOWN]].assign(gap=table["gap"].map("{:.1e}".format, "ignore"))
    typer.echo(shown.to_string(float_format="{:.6g}".format, na_rep="", max_rows=60))
    failed = table.loc[table["reason"] != "", "reason"]
    for row, reason in failed.head(20).items():
        typer.echo(f"row {row}: {reason}")
    if out:
        typer.echo(f"\nAll {len(table)} rows are in {out / 'sweep.csv'}")
    if len(failed) == len(table):
        raise NoSolutionError("no point of the sweep has a schedule")


def _axis(text: str) -> tuple[str, list[object]]:
    path, _, values = (part.strip() for part in text.partition("="))
    if not values:
        raise InputError("write it like battery.capacity_kwh=10,20,40")
    if span := re.fullmatch(":".join([_NUMBER] * 3), values):
        first, last, step = map(Decimal, span.groups())
        if step == 0 or not 0 <= (last - first) / step < _MOST_VALUES:
            raise InputError(f"the step must lead from {first} to {last} in under {_MOST_VALUES}")
        return path, [float(first + step * k) for k in range(int((last - first) / step) + 1)]
    try:
        document = tomllib.loads(f"values = [{values}]")
    except tomllib.TOMLDecodeError:
        return path, [_bare_value(word.strip()) for word in values.split(",")]
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except ValueError:
        raise InputError("a number has too many digits") from None
    if is_too_deep(document):
        raise InputError(TOO_DEEP)
    return path, document["values"]


def _bare_value(word: str) -> object:
    if re.fullmatch(_NUMBER, word):
        return float(word)
    return {"none": None, "true": True, "false": False}.get(word.lower(), word)
