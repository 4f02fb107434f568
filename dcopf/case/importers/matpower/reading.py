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
    """Import a network from a MATPOWER, MatACDC or PowerModelsACDC file.

    If the file has a DC grid, only that grid is imported. Otherwise its AC grid becomes a DC
    network, in which resistances, loads and generators keep their per-unit values. Conversions of
    ohms and kW in the file are applied, but no code in the file is run.

    Parameters
    ----------
    path : str or path
        The `.m` file.
    keep_ac : bool
        Whether an AC grid becomes an AC feeder, with its reactances and its reactive power.

    Returns
    -------
    Imported
        A case of one hour, with lists of what was dropped and what was assumed. Read both lists.

    Raises
    ------
    InputError
        If the file cannot be read as such a case, or has a DC grid while `keep_ac` is true.

    Examples
    --------
    >>> text = '''
    ... mpc.baseMVA = 1;
    ... mpc.bus = [1 3 0 0 0 0 1 1 0 0.4 1 1.1 0.9; 2 1 0.01 0 0 0 1 1 0 0.4 1 1.1 0.9];
    ... mpc.gen = [1 0 0 1 -1 1 1 1 1 0];
    ... mpc.branch = [1 2 0.5 0.1 0 0 0 0 0 0 1 -360 360];
    ... '''
    >>> dcopf.save_files(".", {"feeder.m": text})
    >>> network = dcopf.from_matpower("feeder.m").case.network
    >>> network.nominal_voltage_v, round(network.lines[0].r_ohm, 3)
    (400.0, 0.08)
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
