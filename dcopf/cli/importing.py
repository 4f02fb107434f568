"""`dcopf import`."""

import os
from pathlib import Path
from typing import Annotated

import typer

import dcopf
from dcopf.base.errors import InputError


def import_network(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="An .m file of MATPOWER, MatACDC or PowerModelsACDC, or pandapower's JSON.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="CASE", help="The case file to write.")],
    keep_ac: Annotated[
        bool, typer.Option("--keep-ac", help="Keep reactances and reactive power.")
    ] = False,
) -> None:
    """Turn another tool's network into a case, and say what was dropped."""
    from dcopf.case.importers.formats import is_json, source_text

    if os.path.lexists(out):
        raise InputError(f"{out} exists already; name another place")
    is_net = file.suffix.lower() == ".json" or is_json(source_text(file))
    imported = (dcopf.from_pandapower if is_net else dcopf.from_matpower)(file, keep_ac=keep_ac)
    dcopf.save_case(imported.case, out)
    typer.echo(f"{imported.case.description}\n\nWrote {out}")
