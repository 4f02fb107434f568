"""Arguments that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import dcopf
from dcopf.errors import InputError

if TYPE_CHECKING:
    from dcopf.case.case import Case

_MOST_WARNINGS = 10

CaseName = Annotated[
    str, typer.Argument(metavar="CASE", help="A case file, or a name from `dcopf cases`.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results here.")]
SolverName = Annotated[
    str, typer.Option(metavar="NAME", help="auto (with a proof), ipopt or gekko (local optima).")
]
Gap = Annotated[float, typer.Option(metavar="G", help="Stop once this relative gap is proven.")]
TimeLimit = Annotated[
    float, typer.Option(metavar="SECONDS", help="Then return the best schedule so far.")
]


def load_case_beside(name: str, other_problems: list[str]) -> "Case":
    """The case, or one error with its problems and those of the other arguments."""
    try:
        found = dcopf.check_case(name)
    except InputError as error:
        raise InputError(*error.problems, *other_problems) from None
    if other_problems:
        raise InputError(*other_problems)
    for warning in found.warnings[:_MOST_WARNINGS]:
        typer.echo(f"warning: {warning}", err=True)
    if len(found.warnings) > _MOST_WARNINGS:
        typer.echo(f"`dcopf check` shows all {len(found.warnings)} warnings", err=True)
    return found.case
