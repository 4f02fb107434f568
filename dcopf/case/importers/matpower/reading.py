"""Import the DC grid of a case file if it has one, and else its AC grid."""

import os
from pathlib import Path

from dcopf.base.errors import InputError
from dcopf.case.importers.collector import HAS_DC_GRID, Collector
from dcopf.case.importers.formats import is_json, no_matpower_file, source_text
from dcopf.case.importers.imported import Imported
from dcopf.case.importers.matpower import ac, dc
from dcopf.case.importers.matpower.matlab import read_fields, sets_any
from dcopf.case.importers.matpower.tables import Tables


def from_matpower(path: str | os.PathLike[str], *, keep_ac: bool = False) -> Imported:
    """The DC grid of a MatACDC or PowerModelsACDC file, or else the AC grid run as direct current.

    Resistances, loads and generators keep their per-unit values. A file's own conversions of ohms
    and kW are applied. With `keep_ac`, an AC grid keeps its reactances and its reactive power.
    """
    name, text = Path(path).name, source_text(Path(path))
    if is_json(text) or not sets_any(text, ("bus", *dc.BUS_FIELDS)):
        raise no_matpower_file(name, text)
    try:
        fields = read_fields(text, (*ac.FIELDS, *dc.FIELDS), ac.COLUMN_NUMBERS)
        tables = Tables(fields, Collector(name, keep_ac))
        is_dc = dc.has_line_in_service(tables) or (
            tables.find(*dc.BUS_FIELDS) and not tables.find("bus")
        )
        if is_dc and keep_ac:
            raise InputError(HAS_DC_GRID)
        voltage_v = dc.add_grid(tables) if is_dc else ac.add_grid(Tables(fields, tables.parts))
        return tables.parts.imported(voltage_v)
    except InputError as error:
        raise InputError(*error.within(name)) from None
