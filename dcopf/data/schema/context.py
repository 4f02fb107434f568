"""What the rest of a case tells the validators of one of its parts."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

from dcopf.base.errors import DcopfWarning, InputError
from dcopf.data.files.cells import read_cells
from dcopf.data.files.sheets import Sheet
from dcopf.data.schema.source import TableFile
from dcopf.data.schema.time import Time

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Reading:
    """How one column of a file, or one whole table, was read."""

    file: str
    form: str
    rows: int
    column: str = ""
    span: str = ""
    step: str = ""
    unit: str = ""
    values: str = ""


@dataclass
class Context:
    """Filled in as a case is checked. What is None is unknown, and checks on it are skipped."""

    folder: Path = Path()
    case_text: str = ""
    time: Time | None = None
    steps: int | None = None
    """Known even if another key of the time grid is wrong."""
    series_file: TableFile | None = None
    buses: dict[str, None] | None = None
    """An ordered set."""
    network_kind: str | None = None
    voltage_bands_pu: dict[str, tuple[float, float]] = field(default_factory=dict)
    device_names: set[str] = field(default_factory=set)
    first_stamp: datetime | None = None
    """Where the stamped series begin, in a case that gives no start."""
    needs_start: bool = False
    """Whether some series differs by the day of the week or of the year."""
    reads_names: bool = False
    """Whether a table's column `name` names its lines. Such a column often holds mere remarks."""
    currency: str = ""
    """That of a tariff which was read."""
    readings: list[Reading] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    misgivings: list[str] = field(default_factory=list)
    """Those of the warnings which say that a file may have been misread."""
    _known: dict[Hashable, Any] = field(default_factory=dict)

    def warn_of_misreading(self, text: str) -> None:
        self.warnings.append(text)
        self.misgivings.append(text)

    def raise_misgivings(self) -> None:
        """As Python warnings, for callers who never see the list of warnings."""
        for text in dict.fromkeys(self.misgivings):
            warnings.warn(text, DcopfWarning, stacklevel=3)

    def once(self, key: Hashable, work: Callable[[], _Value]) -> _Value:
        """Work is done once, however many fields need it. So is failing at it."""
        if key not in self._known:
            try:
                self._known[key] = work()
            except InputError as error:
                self._known[key] = error
        if isinstance(self._known[key], InputError):
            raise InputError(*self._known[key].problems)
        value: _Value = self._known[key]
        return value

    def sheet(self, source: TableFile) -> Sheet:
        def read() -> Sheet:
            if source.file is None:
                raise InputError("file: is missing")
            cells = read_cells(
                self.folder / source.file,
                encoding=source.encoding,
                separator=source.separator,
                sheet=source.sheet,
                expected_text=self.case_text,
            )
            return Sheet(cells, source.decimal)

        key = source.file, source.sheet, source.encoding, source.separator, source.decimal
        return self.once(key, read)
