"""Find the unit that a file states for one of its columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, listing
from dcopf.data.files.numbers import is_missing
from dcopf.data.files.remarks import clauses
from dcopf.data.files.tables import Table, header_key
from dcopf.data.files.units import (
    Quantity,
    Unit,
    is_currency,
    is_only_a_unit,
    units_in,
    units_of_cell,
)

_UNIT_HEADERS = ("unit", "units", "uom", "unitofmeasure", "einheit", "unité", "unite", "unidad")
_MOST_WORDS = 6
_FACTOR = re.compile(
    r"(?:(?<=\bin )|(?<=[\[(]))(?:0[.,]0*1|1/10+|10+|10\^-?\d|tenths|thousands)\s(?:of )?[°a-zA-Z]+"
    r"|(?<![a-zA-Z\d])[x×*] ?(?:10+|0[.,]0*1)\b"
)


@dataclass(frozen=True, eq=False)
class Clue:
    unit: Unit
    place: str
    is_doubtful: bool = False
    """The file mentions the unit, but does not plainly say that it is this column's."""
    row_factors: Floats | None = None
    """Where rows have units of their own: what turns each into `unit`."""


def stated_unit(table: Table, position: int, quantity: Quantity, values: list[int]) -> Clue | None:
    """Raises InputError where two clues disagree. `values` are the columns that hold values.

    What is plainly said of this column counts first, and all of that must agree. Failing that
    comes what is said of the whole table, and last what is only mentioned.
    """
    plain = list(_in_the_column(table, position, quantity))
    general: list[Clue] = []
    mentioned: list[Clue] = []
    for at in _unit_columns(table, quantity):
        is_own = _owner(table, at, values, quantity) == position
        if is_own or len(_unit_columns(table, quantity)) == 1:
            clues = _of_rows(table.cells(at), quantity, f"the column {table.header[at]!r}")
            plain += clues if is_own else []
            general += [clue for clue in clues if clue.unit.quantity == quantity and not is_own]
    general += _in_labels(table, quantity)
    for clause in clauses(table, sorted({position, *values})):
        if clause.about and position not in clause.about:
            continue
        text = clause.about.get(position, clause.text)
        is_short = len(text.split()) <= _MOST_WORDS and not re.search(r"(?<![\w^-])\d", text)
        is_plain = is_short and not clause.labels_a_number
        for unit in _in_remark(text, quantity, is_about_it=bool(clause.about)):
            is_legend = bool(clause.about) and text.rstrip().endswith((")", "]"))
            clue = Clue(unit, str(clause), is_doubtful=not (is_plain or is_legend))
            if is_plain and (clause.about or len(values) == 1):
                plain.append(clue)
            else:
                (mentioned if clue.is_doubtful else general).append(clue)
    clues = plain or general or mentioned
    if len(different := {clue.unit: clue for clue in reversed(clues)}) > 1:
        sayings = (f"{clue.place} says {unit.name}" for unit, clue in reversed(different.items()))
        raise InputError(f"{listing(sayings, 3, ', but ')}; set `unit` to the right one")
    by_row = (clue for clue in clues if clue.row_factors is not None)
    return next(by_row, clues[0] if clues else None)


def _in_the_column(table: Table, position: int, quantity: Quantity) -> Iterator[Clue]:
    yield from (Clue(unit, "the header") for unit in units_in(table.header[position], quantity))
    for unit in units_of_cell(table.unit_cell(position), quantity):
        yield Clue(unit, "the row of units")
    affixes = table.split_cells(position)[1]
    if currency := next(filter(is_currency, set(affixes)), None):
        if quantity not in ("price", "number"):
            yield Clue(Unit(currency, "something else"), "each cell")
    elif any(affixes):
        yield from _of_rows(affixes, quantity, "each cell")


def _of_rows(cells: list[str], quantity: Quantity, place: str) -> list[Clue]:
    units = {
        cell: found[0] for cell in dict.fromkeys(cells) if (found := units_of_cell(cell, quantity))
    }
    if len(different := list(dict.fromkeys(units.values()))) < 2:
        return [Clue(unit, place) for unit in different]
    if len({(unit.quantity, unit.is_energy, unit.offset) for unit in different}) > 1:
        names = listing(unit.name for unit in different)
        raise InputError(f"{place} gives the units {names}; choose the rows of one with `where`")
    factors = [units[cell].factor if cell in units else np.nan for cell in cells]
    return [Clue(different[0], place, row_factors=np.array(factors) / different[0].factor)]


def _in_labels(table: Table, quantity: Quantity) -> Iterator[Clue]:
    """From a column that names what the rows hold, as in `Active import (kWh)`."""
    for at, cell in enumerate(table.rows[0].cells[: len(table.header)] if table.rows else ()):
        if cell.endswith((")", "]")) and len(cells := set(table.cells(at))) < 10:
            for unit in (unit for cell in cells for unit in _in_remark(cell, quantity, False)):
                yield Clue(unit, f"the column {table.header[at]!r}")


def stated_factor(table: Table, position: int) -> str | None:
    """Words such as `in 0.1 °C` or `x1000` that the header or a remark has for this column."""
    said = (clause.about.get(position, "") for clause in clauses(table, [position]))
    found = map(_FACTOR.search, (table.header[position], table.unit_cell(position), *said))
    return next((match[0] for match in found if match), None)


def _unit_columns(table: Table, quantity: Quantity) -> list[int]:
    """Those whose cells are units. A lone letter, such as A, is more often a flag or a phase."""
    found = []
    for at, header in enumerate(table.header):
        if at in table.numeric_columns:
            continue
        cells = {cell for cell in set(table.cells(at)) if not is_missing(cell)}
        if header_key(header) in _UNIT_HEADERS or (
            0 < len(cells) < 10
            and all(is_only_a_unit(cell) or is_currency(cell) for cell in cells)
            and any(len(cell) > 1 or _in_remark(cell, quantity, False) for cell in cells)
            and not all(map(is_currency, cells))
        ):
            found.append(at)
    return found


def _owner(table: Table, position: int, values: list[int], quantity: Quantity) -> int | None:
    """A column of units follows its values, unless the table's first one has none to follow."""
    first = _unit_columns(table, quantity)[0]
    if any(at < first for at in values):
        return max(at for at in values if at < position)
    return min((at for at in values if at > position), default=None)


def _in_remark(text: str, quantity: Quantity, is_about_it: bool) -> list[Unit]:
    """A remark on the whole table may name the units of other quantities."""
    if quantity in ("fraction", "number") and not is_about_it:
        return []
    # Only a currency tells a price's unit from an energy's.
    hint = "" if quantity == "price" and not is_about_it else quantity
    last = re.split(r"[:=]|\s(?=\S+$)", text)[-1].strip(' "}')
    found = units_in(text, hint) or (units_of_cell(last, hint) if is_only_a_unit(last) else [])
    return [unit for unit in found if unit.quantity == quantity]
