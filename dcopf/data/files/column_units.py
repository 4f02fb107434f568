"""Find the unit that a file states for one of its columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, listing
from dcopf.data.files.numbers import is_missing
from dcopf.data.files.remarks import Clause, clauses
from dcopf.data.files.tables import Table, header_key
from dcopf.data.files.units import (
    Quantity,
    Unit,
    is_currency,
    is_only_a_unit,
    units_in,
    units_of_cell,
)

_UNIT_WORD = re.compile(
    r"(?i)\b(units?|uom|einheit|unit[éeà]s?|unidade?|eenheid|enhe[dt]|yksikkö|jednostka|jednotka)\b"
    r"|единиц|单位|単位|단위"
)
_OTHER_COLUMN = re.compile(r"(?i)stat|flag|qual|dir|richtung|phase|type|day|tag|season|area|zone")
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
    is_applied: bool = True
    """False where the unit more likely belongs to something else, such as a rating."""
    row_factors: Floats | None = None
    """Where rows have units of their own: what turns each into `unit`."""


def stated_unit(table: Table, position: int, quantity: Quantity, values: list[int]) -> Clue | None:
    """Raises InputError where two clues disagree. `values` are the columns that hold values.

    What is plainly said of this column counts first, and all of that must agree. Failing that
    comes what is said of the whole table, and last what is only mentioned.
    """
    plain = list(_in_the_column(table, position, quantity))
    others = list(_in_labels(table, quantity))
    for clue, is_own in (
        *_in_unit_columns(table, position, quantity, values),
        *_in_remarks(table, position, quantity, values),
    ):
        (plain if is_own and not clue.is_doubtful else others).append(clue)
    applied = [clue for clue in others if clue.is_applied]
    clues = plain or [clue for clue in applied if not clue.is_doubtful] or applied or others[:1]
    if len(different := {clue.unit: clue for clue in reversed(clues)}) > 1:
        sayings = (f"{clue.place} says {unit.name}" for unit, clue in reversed(different.items()))
        raise InputError(f"{listing(sayings, 3, ', but ')}; set `unit` to the right one")
    by_row = (clue for clue in clues if clue.row_factors is not None)
    return next(by_row, clues[0] if clues else None)


def _in_unit_columns(
    table: Table, position: int, quantity: Quantity, values: list[int]
) -> Iterator[tuple[Clue, bool]]:
    """Each clue, and whether it is plainly this column's."""
    columns = _unit_columns(table, quantity)
    for at in columns:
        header, owner = table.header[at], _owner(columns[0], at, values)
        is_shared = len(columns) == 1 and (
            owner is None or header_key(table.header[owner]) not in header_key(header)
        )
        is_named = _UNIT_WORD.search(header.replace("_", " ")) is not None
        for clue in _of_rows(table.cells(at), quantity, f"the column {header!r}"):
            if owner == position or (is_shared and clue.unit.quantity == quantity):
                is_plain = owner == position and max(map(len, set(table.cells(at)))) > 1
                yield replace(clue, is_doubtful=not (is_named or is_plain)), owner == position


def _in_remarks(
    table: Table, position: int, quantity: Quantity, values: list[int]
) -> Iterator[tuple[Clue, bool]]:
    for clause in clauses(table, sorted({position, *values})):
        if clause.about and position not in clause.about:
            continue
        text = clause.about.get(position, clause.text).rstrip(' "}')
        if re.search(r"\b[kMG]?W [A-Z][a-z]", text):  # as in a name
            continue
        units, words = _in_remark(text, quantity, is_about_it=bool(clause.about)), text.split()
        is_bracketed = text.endswith((")", "]"))
        is_labelled = _UNIT_WORD.search(f"{clause.before} {clause.text}") is not None
        follows_in = any(len(word) < 3 and word.islower() for word in words[-3:-1])
        is_stated = bool(clause.about) or is_labelled or follows_in or len(words) == 1
        is_short = len(words) <= _MOST_WORDS and not re.search(r"(?<![\w^-])\d", text)
        is_plain = (is_short and len(units) == 1) or (bool(clause.about) and is_bracketed)
        is_altered = bool(clause.about) and re.search(r"\b1[ ,.]?000\b", clause.whole) is not None
        for unit in units:
            is_letter = len(unit.name) == 1 and not is_bracketed
            is_bare = (
                text.strip() == unit.name and clause.before and not (is_labelled or clause.about)
            )
            is_unclear = (
                is_letter and (not is_stated or is_bare) and not _is_below_label(table, clause)
            )
            is_doubtful = is_unclear or is_altered or clause.labels_a_number or not is_plain
            is_foreign = is_unclear and len(words) > 1 and not re.search(r"[:=：]", text)
            is_applied = not (is_foreign or is_altered or clause.labels_a_number or len(units) > 1)
            is_own = bool(clause.about) or (len(values) == 1 and is_stated)
            yield Clue(unit, str(clause), bool(is_doubtful), is_applied), is_own


def _is_below_label(table: Table, clause: Clause) -> bool:
    above = [row for row in table.remarks if row.line < clause.line][-1:]
    return any(_UNIT_WORD.search(cell) for row in above for cell in row.cells)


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
        is_named = _UNIT_WORD.fullmatch(header) or header_key(header) == "unitofmeasure"
        if is_named or (
            0 < len(cells) < 10
            and all(is_only_a_unit(cell) or is_currency(cell) for cell in cells)
            and any(len(cell) > 1 or _in_remark(cell, quantity, False) for cell in cells)
            and not all(map(is_currency, cells))
            and not (_OTHER_COLUMN.search(header) and max(map(len, cells)) == 1)
        ):
            found.append(at)
    return found


def _owner(first: int, position: int, values: list[int]) -> int | None:
    """A column of units follows its values, unless the table's first one has none to follow."""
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
