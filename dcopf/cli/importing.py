"""`dcopf import`."""

import os
from pathlib import Path
from typing import Annotated

import typer

import dcopf
from dcopf.base.errors import InputError


def import_network(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A MATPOWER .m file.")],
    out: Annotated[Path, typer.Option(metavar="CASE", help="The case file to write.")],
) -> None:
    """Turn a MATPOWER network into a case, and say what was dropped."""
    if os.path.lexists(out):
        raise InputError(f"{out} exists already; name another place")
    imported = dcopf.from_matpower(file)
    dcopf.save_case(imported.case, out)
    typer.echo(f"{imported.case.description}\n\nWrote {out}")
