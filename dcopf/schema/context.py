"""What the rest of a case tells the validators of one of its parts."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from dcopf.errors import InputError
from dcopf.files.tables import Table, read_table
from dcopf.schema.time import Time


@dataclass
class Context:
    """Filled in as a case is checked. What is None is unknown, and checks on it are skipped."""

    folder: Path = Path()
    time: Time | None = None
    steps: int | None = None
    """Known even if another key of the time grid is wrong."""
    series_file: str | None = None
    buses: dict[str, None] | None = None
    """An ordered set."""
    voltage_band_pu: tuple[float, float] | None = None
    device_names: set[str] = field(default_factory=set)
    first_stamp: datetime | None = None
    """Where the stamped series begin, in a case that gives no start."""
    _tables: dict[str, Table | InputError] = field(default_factory=dict)

    def table(self, file: str) -> Table:
        """A table file, read once however many fields use it."""
        if file not in self._tables:
            try:
                self._tables[file] = read_table(self.folder / file)
            except InputError as error:
                self._tables[file] = error
        if isinstance(table := self._tables[file], InputError):
            raise table
        return table
