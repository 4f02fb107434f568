"""Lines and voltage limits, as a user describes them."""

import math
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo

from dcopf.errors import InputError, unknown
from dcopf.files.tables import Table, parse_number
from dcopf.schema.context import Context
from dcopf.schema.fields import Name, NonNegative, Positive, as_name, not_below, number
from dcopf.schema.record import Record

VoltagePu = Annotated[float, number(above=0, at_most=2)]


def _another_bus(bus: str, info: ValidationInfo) -> str:
    if bus == info.data.get("from_bus"):
        raise ValueError("must differ from the bus where the line begins")
    return bus


class Line(Record):
    """A pair of conductors between two buses. In Python, `from` and `to` end in `_bus`."""

    from_bus: Annotated[Name, Field(alias="from")]
    """Where it begins. Current is counted positive away from here."""
    to_bus: Annotated[Name, Field(alias="to"), AfterValidator(_another_bus)]
    """Where it ends."""
    r_ohm: NonNegative
    """Resistance, out and return together. 0 is an ideal link."""
    max_current_a: Positive | None = None
    """Limit on the current in either direction."""

    @classmethod
    def label(cls, fields: object) -> str:
        return f"line {'->'.join(_ends(fields))}".strip()


def _ends(line: object) -> list[str]:
    """The buses that a line names, whatever else is wrong with it."""
    fields = dict(line) if isinstance(line, Mapping | Line) else {}
    ends = []
    for key in ("from", "from_bus", "to", "to_bus"):
        with suppress(ValueError):
            ends.append(as_name(fields.get(key)))
    return ends


def _rows(table: Table) -> list[dict[str, object]]:
    keys = [field.alias or name for name, field in Line.model_fields.items()]
    if strays := [unknown("column", name, keys) for name in table.header if name not in keys]:
        raise InputError(*InputError(*strays).within(table.name))
    columns = {key: table.cells(key) for key in {"from", "to", "r_ohm", *table.header}}

    def value(key: str, cell: str) -> object:
        if key in ("from", "to"):
            return re.sub(r"^(\d+)\.0+$", r"\1", cell)  # a spreadsheet's 1.0 is bus 1
        return cell if math.isnan(number := parse_number(cell)) else number

    return [
        {key: value(key, cells[row]) for key, cells in columns.items() if cells[row]}
        for row in range(len(table.rows))
    ]


def _lines(value: Any, info: ValidationInfo) -> tuple[Line, ...]:
    context: Context = info.context or Context()
    if isinstance(value, str | os.PathLike):
        value = _rows(context.table(os.fspath(value)))
    if not isinstance(value, Sequence) or not value:
        raise ValueError("must be a list of one line or more, or the name of a table file")
    context.buses = dict.fromkeys(bus for entry in value for bus in _ends(entry))
    lines: list[Line] = []
    problems: list[str] = []
    for position, entry in enumerate(value, start=1):
        try:
            place = Line.label(entry) if len(_ends(entry)) == 2 else f"line number {position}"
            lines.append(Line.checked(entry, place))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return tuple(lines)


class Network(Record):
    """Any number of buses, radial or meshed. A bus exists by being named in a line."""

    nominal_voltage_v: Positive
    """The voltage that counts as 1 pu."""
    v_min_pu: VoltagePu = 0.95
    """Lowest voltage allowed at any bus."""
    v_max_pu: Annotated[VoltagePu, not_below("v_min_pu")] = 1.05
    """Highest voltage allowed at any bus."""
    lines: Annotated[Sequence[Line], PlainValidator(_lines)]
    """A list of lines, or a table file with a column for each of their keys."""

    @property
    def buses(self) -> list[str]:
        """Bus names: in numerical order if all are numbers, else as the lines bring them up."""
        names = list(
            dict.fromkeys(bus for line in self.lines for bus in (line.from_bus, line.to_bus))
        )
        return sorted(names, key=int) if all(name.isdecimal() for name in names) else names

    @property
    def line_names(self) -> list[str]:
        """`from->to` for each line, numbered from the second on where lines run in parallel."""
        seen: Counter[str] = Counter()
        names = []
        for line in self.lines:
            seen[name := f"{line.from_bus}->{line.to_bus}"] += 1
            names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
        return names
