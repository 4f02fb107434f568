"""What the commands share: reading the case, and the folder of results."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import typer

import dcopf
from dcopf.base.errors import InfeasibleError, InputError
from dcopf.data.files.atomic import writing_problems

if TYPE_CHECKING:
    from dcopf.case.case import Case

_MOST_WARNINGS = 10


def folder_problems(out: Path | None, command: str) -> list[str]:
    """Besides those of writing: the results of two commands would mix in one folder."""
    if out is None:
        return []
    try:
        summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
        maker = summary.get("study", "rolling" if "windows" in summary else "solve")
    except (OSError, ValueError, AttributeError, RecursionError):
        maker = command
    mixed = f"{out} holds results of `dcopf {maker}`; name another folder"
    return writing_problems(out) + ([mixed] if maker != command else [])


@contextmanager
def progress_file(out: Path | None) -> Iterator[Path | None]:
    """Where a run saves as it goes. It stays only if the run is cut short."""
    if out is None:
        yield None
        return
    path = out / "progress.sqlite"
    if path.exists():
        typer.echo(f"Resuming from {path}", err=True)
    try:
        yield path
    except InfeasibleError:  # the case must change, and then nothing could resume
        _remove(path)
        raise
    _remove(path)


def _remove(path: Path) -> None:
    with suppress(OSError):  # on Windows, another run may hold it
        path.unlink()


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
