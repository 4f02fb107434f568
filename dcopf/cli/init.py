"""`dcopf init`."""

import json
import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from dcopf.base.errors import InputError
from dcopf.data.files.atomic import write_files
from dcopf.data.files.text import read_text

_TEMPLATE = Path(__file__).parent / "template"


def init(
    path: Annotated[
        Path, typer.Argument(metavar="[PATH]", help="A folder, or the name of a .toml file.")
    ] = Path(),
) -> None:
    """Write a commented case and its series, to edit."""
    is_file = path.suffix.lower() == ".toml"
    case = path if is_file else path / "case.toml"
    series = case.with_name(f"{case.stem}_series.csv" if is_file else "series.csv")
    if taken := [file for file in (case, series) if os.path.lexists(file)]:
        raise InputError(*(f"{file} exists already; name another place" for file in taken))
    quoted_name = json.dumps(series.name, ensure_ascii=False)
    texts = {
        case.name: read_text(_TEMPLATE / "case.toml").replace('"series.csv"', quoted_name),
        series.name: read_text(_TEMPLATE / "series.csv"),
    }
    write_files(case.parent, texts)
    typer.echo(f"Wrote {case} and {series}. Edit them, then run:")
    typer.echo(f"  dcopf solve {shlex.quote(str(case))} --out results")
