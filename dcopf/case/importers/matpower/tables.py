"""The fields of a case file as rows, and the list of all that was not taken from them."""

from collections.abc import Sequence

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError
from dcopf.case.importers.collector import Collector
from dcopf.case.importers.matpower.matlab import Fields
from dcopf.case.importers.rows import ColumnLabels, Row

_LABELS = ("version", "name", "bus_name", "gen_name", "branch_name", "gentype", "genfuel")
_MEANINGS = {"dcline": "point-to-point DC lines, in mpc.dcline"}


class Tables:
    def __init__(self, fields: Fields, parts: Collector) -> None:
        self._fields, self.parts = fields, parts
        self._read = set(_LABELS)
        self._rows: list[Row] = []

    def find(self, *spellings: str) -> str | None:
        """The one of these fields that holds something."""
        found = [name for name in spellings if self.width(name)]
        if len(found) > 1:
            raise InputError(f"it has both mpc.{found[0]} and mpc.{found[1]}; keep one")
        return found[0] if found else None

    def width(self, field: str) -> int:
        return 0 if (matrix := self._fields.values.get(field)) is None else matrix.shape[1]

    def column_names(self, field: str) -> list[str] | None:
        names = self._fields.column_names.get(field)
        if names is not None and len(names) != self.width(field):
            raise InputError(
                f"mpc.{field} has {self.width(field)} columns, but its %column_names% line names "
                f"{len(names)}"
            )
        return names

    def matrix(self, field: str) -> Floats | None:
        self._read.add(field)
        return self._fields.values[field] if self.width(field) else None

    def positive(self, field: str) -> float:
        if (matrix := self.matrix(field)) is None or matrix.size != 1 or not 0 < matrix[0, 0] < 1e9:
            raise InputError(f"it needs mpc.{field}, as one number above 0")
        return max(float(matrix[0, 0]), 1e-30)

    def rows(self, field: str, columns: Sequence[str], fewest: int = 1) -> list[Row]:
        if (matrix := self.matrix(field)) is None or matrix.shape[1] < fewest:
            raise InputError(f"it needs mpc.{field}, with at least {fewest} columns")
        names = [*columns, *(f"column{n + 1}" for n in range(len(columns), matrix.shape[1]))]
        return [
            Row(f"mpc.{field}", index, dict(zip(names, cells, strict=False)))
            for index, cells in enumerate(matrix.tolist(), start=1)
        ]

    def use(self, row: Row) -> Row:
        """Marks a row as imported, so that its other cells are listed."""
        self._rows.append(row)
        return row

    def list_the_rest(self, labels: ColumnLabels) -> None:
        self.parts.dropped.update(labels.of_unread(self._rows))
        for field, matrix in self._fields.values.items():
            if field not in self._read and not field.startswith("baseMVA"):
                count = 1 if matrix is None else matrix.size and len(matrix)
                self.parts.drop(_MEANINGS.get(field, f"mpc.{field}"), count)
        for script in self._fields.scripts:
            self.parts.drop(f"whatever the script {script} does")
