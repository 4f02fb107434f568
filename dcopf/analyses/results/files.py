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
    """Write tables, figures and texts of your own into a folder.

    Either all files are written or none is. Other files in the folder stay.

    Parameters
    ----------
    folder : str or path
        The folder, which is created if necessary.
    contents : mapping of str to DataFrame, Figure, str or bytes
        The content of each file, by the name of the file. A frame becomes CSV, with its index if
        that has a name, and with no text that a spreadsheet would run as a formula. A Matplotlib
        figure gets the format of the suffix. An empty mapping only checks the folder.

    Raises
    ------
    InputError
        If a name contains a folder, or the folder cannot be written.

    Examples
    --------
    >>> import os
    >>> import pandas as pd
    >>> table = pd.DataFrame({"capacity_kwh": [20, 40], "cost": [15.2, 14.8]})
    >>> dcopf.save_files("study", {"sizes.csv": table, "notes.txt": "Prices are assumed."})
    >>> sorted(os.listdir("study"))
    ['notes.txt', 'sizes.csv']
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
