"""Find the unit that a file names for one of its columns."""

from collections.abc import Iterator

from dcopf.data.files.tables import Table, header_key
from dcopf.data.files.units import Quantity, Unit, units_in, units_of_cell

_UNIT_HEADERS = ("unit", "units", "uom", "unitofmeasure", "einheit", "unité", "unite", "unidad")


def named_unit(table: Table, position: int, quantity: Quantity) -> Unit | None:
    """From the nearest place that names any. Several there make one that fits no quantity."""
    for found in _by_place(table, position, quantity):
        if len(units := set(found)) > 1:
            return Unit(" and ".join(sorted(unit.name for unit in units)), "several")
        if units:
            return units.pop()
    return None


def _by_place(table: Table, position: int, quantity: Quantity) -> Iterator[list[Unit]]:
    yield units_in(table.header[position], quantity)
    yield [
        unit
        for cell in table.units[position : position + 1]
        for unit in units_of_cell(cell, quantity)
    ]
    if quantity not in ("power", "price", "emission factor"):
        return
    beside = [at for at in (position + 1, position - 1) if at in range(len(table.header))]
    for at in (*beside, *(at for at in map(table.find, _UNIT_HEADERS) if at is not None)):
        if header_key(table.header[at]) in _UNIT_HEADERS:
            yield [unit for cell in set(table.cells(at)) for unit in units_of_cell(cell, quantity)]
    of_cells = quantity if quantity == "emission factor" else ""
    above = (cell for row in table.preamble for cell in row.cells if len(cell) < 80)
    yield [unit for cell in above for unit in units_in(cell, of_cells) if unit.quantity == quantity]
