"""`dcopf export`."""

from pathlib import Path
from typing import Annotated

import typer

import dcopf
from dcopf.cli.folders import load_case_beside
from dcopf.cli.options import CaseName


def export(
    case: CaseName,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .lp or .mps file to write.")],
    relaxed: Annotated[
        bool, typer.Option("--relaxed", help="Write cones in place of the exact equations.")
    ] = False,
) -> None:
    """Write the program of a case for another solver, with the names of its constraints."""
    dcopf.export_program(load_case_beside(case, []), out, relaxed=relaxed)
    typer.echo(f"Wrote {out}")
