"""What every kind of result can do."""

import json
import math
import os
from abc import ABC, abstractmethod
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from dcopf import __version__
from dcopf.analyses.results.folder import SUMMARY, write_run
from dcopf.analyses.results.summary import aligned
from dcopf.base.errors import DcopfError
from dcopf.base.threads import LIBRARY_LOCK
from dcopf.data.files.atomic import write_files
from dcopf.data.files.spreadsheet import csv_text

if TYPE_CHECKING:
    from dcopf.case.case import Case

Files: TypeAlias = dict[str, str | bytes | None]
"""Contents by name. None removes a file of an earlier run, which would now mislead."""
FORMAT = 1
CONSTRAINT_TABLE = "constraint_values"
_WORKBOOK = "result_tables.xlsx"


class BaseResult(ABC):
    """What the result of every analysis can do: give a summary, save itself and write a report."""

    if TYPE_CHECKING:

        @property
        def case(self) -> "Case | None": ...

    @abstractmethod
    def summary_rows(self) -> list[tuple[str, str]]:
        """Labels and texts. A label that begins with a space is a part of the one above."""

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """Give all its frames, by the names of their files and sheets."""

    def summary(self) -> str:
        """Give its main figures in a few lines of text."""
        return aligned(self._titled_rows())

    def save(
        self, folder: str | os.PathLike[str], *, report: bool = True, excel: bool = False
    ) -> None:
        """Write its figures and tables into a folder. Either all files are replaced or none is.

        Parameters
        ----------
        folder : str or path
            It is created if it does not exist.
        report : bool
            Whether to write `report.html` too.
        excel : bool
            Whether to write all tables into one workbook too.
        """
        with LIBRARY_LOCK:
            files = self._files() | {_WORKBOOK: self._workbook() if excel else None}
        try:
            with LIBRARY_LOCK:
                page = self._page() if report else None
        except DcopfError:
            raise
        except Exception:  # a fault in the report must not cost the user a long solve
            write_run(Path(folder), files | {"report.html": None})
            raise
        write_run(Path(folder), files | {"report.html": page})

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write its [report](reports.md): one HTML page with charts, which works offline.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        with LIBRARY_LOCK:
            page = self._page()
        write_files(Path(path).parent, {Path(path).name: page})

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write one workbook, with a sheet for the summary and one for each table.

        Parameters
        ----------
        path : str or path
            The xlsx file to write.
        """
        with LIBRARY_LOCK:
            workbook = self._workbook()
        write_files(Path(path).parent, {Path(path).name: workbook})

    def _repr_html_(self) -> str:
        left = "text-align: left; white-space: pre-wrap"
        row = f'<tr><th style="{left}">{{}}</th><td style="{left}">{{}}</td></tr>'
        rows = (row.format(escape(label), escape(text)) for label, text in self._titled_rows())
        return f"<table>{''.join(rows)}</table>"

    @property
    def currency(self) -> str:
        """The label that its case gives to money; empty if that has none."""
        return self.case.currency if self.case else ""

    @property
    def _case_name(self) -> str | None:
        return self.case.name if self.case else None

    def _titled_rows(self) -> list[tuple[str, str]]:
        labels = [("Case", self._case_name), ("Currency", self.currency)]
        with LIBRARY_LOCK:
            return [*((label, text) for label, text in labels if text), *self.summary_rows()]

    def _figures(self) -> dict[str, object]:
        """For `summary.json`. With none, there is no such file."""
        return {}

    def _files(self) -> Files:
        files: Files = {f"{CONSTRAINT_TABLE}.csv": None, "bill.csv": None}
        for name, table in self.tables().items():
            files[f"{name}.csv"] = csv_text(table, index=table.index.name is not None)
        if figures := self._figures():
            head = {"format": FORMAT, "dcopf_version": __version__, "case": self._case_name}
            head |= {"currency": self.currency} if self.currency else {}
            files[SUMMARY] = json.dumps(head | figures, indent=2, allow_nan=False) + "\n"
        return files

    def _page(self) -> str:
        from dcopf.report.pages import page_of

        return page_of(self)

    def _workbook(self) -> bytes:
        from dcopf.data.files.workbook import workbook_bytes

        rows = [(label, text.strip()) for label, text in self._titled_rows()]
        figures = {
            name: value
            for name, value in self._figures().items()
            if isinstance(value, int | float | str)
        }
        sheets = {"summary": pd.DataFrame(rows, columns=["item", "value"])}
        if figures:
            sheets["figures"] = pd.DataFrame(figures.items(), columns=["figure", "value"])
        return workbook_bytes(sheets | self._sheets())

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return self.tables()


def as_table(constraints: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {CONSTRAINT_TABLE: constraints.reset_index()} if len(constraints) else {}


def finite(value: float | None) -> float | None:
    """JSON has no NaN and no infinity."""
    return value if value is not None and math.isfinite(value) else None
