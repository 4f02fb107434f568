"""Write the files of a user's own study as dcopf writes its results."""

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from dcopf.base.errors import InputError
from dcopf.data.files.atomic import write_files, writing_problems
from dcopf.data.files.spreadsheet import csv_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save_files(
    folder: str | os.PathLike[str], contents: "Mapping[str, pd.DataFrame | Figure | str | bytes]"
) -> None:
    """Write each content to the file of its name. Either all files are replaced or none is.

    A frame becomes CSV in which no name can run as a formula, and a figure takes the format of its
    file's suffix. With no contents, this only checks that the folder could be written.
    """
    problems = [f"{name!r} is no plain file name" for name in contents if Path(name).name != name]
    if problems := problems + writing_problems(Path(folder)):
        raise InputError(*problems)
    if contents:
        write_files(Path(folder), {name: _content(name, item) for name, item in contents.items()})


def _content(name: str, item: "pd.DataFrame | Figure | str | bytes") -> str | bytes:
    if isinstance(item, str | bytes):
        return item
    if isinstance(item, pd.DataFrame):
        flat = item.reset_index() if item.index.nlevels > 1 else item
        return csv_text(flat, index=flat.index.name is not None)
    picture = io.BytesIO()
    item.savefig(picture, format=Path(name).suffix.removeprefix(".") or "png", dpi=200)
    return picture.getvalue()
