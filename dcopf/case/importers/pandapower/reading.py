"""Import the DC part of a net if it has one, and else its AC part run as direct current."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from dcopf.base.errors import InputError
from dcopf.case.importers.collector import HAS_DC_GRID, Collector
from dcopf.case.importers.imported import Imported
from dcopf.case.importers.pandapower.branches import add_ac_branches, add_dc_branches
from dcopf.case.importers.pandapower.costs import Costs
from dcopf.case.importers.pandapower.devices import add_ac_devices, add_dc_devices
from dcopf.case.importers.pandapower.json_file import read_net
from dcopf.case.importers.pandapower.net import Net, rows_of


def from_pandapower(net: Any, *, keep_ac: bool = False) -> Imported:
    """Import a network from pandapower.

    If the net has a DC line in service, only its DC part is imported. Otherwise its AC part
    becomes a DC network. Buses are named by their index. Converters, DC sources and external grids
    become grid connections.

    Parameters
    ----------
    net : pandapowerNet, str or path
        The net, or the path of its JSON file. Reading a file does not need pandapower.
    keep_ac : bool
        Whether an AC net becomes an AC feeder, with its reactances and its reactive power.

    Returns
    -------
    Imported
        A case of one hour, with lists of what was dropped and what was assumed. Read both lists.

    Raises
    ------
    InputError
        If the net cannot be read, or has a DC part while `keep_ac` is true.

    Examples
    --------
    >>> import pandapower.networks  # doctest: +SKIP
    >>> imported = dcopf.from_pandapower(pandapower.networks.case33bw())  # doctest: +SKIP
    >>> len(imported.case.network.bus_names)  # doctest: +SKIP
    33
    """
    if isinstance(net, str | os.PathLike):
        name, net = Path(net).name, read_net(Path(net))
    elif isinstance(net, Mapping) and isinstance(net.get("bus"), pd.DataFrame):
        name = str(net.get("name") or "a pandapower net")
    else:
        raise InputError("net: must be a pandapower net, or the path of its JSON file")
    try:
        return _imported(net, Collector(name, keep_ac))
    except InputError as error:
        raise InputError(*error.within(name)) from None


def _imported(entries: Mapping[str, Any], parts: Collector) -> Imported:
    is_dc = any(row.flag("in_service", True) for row in rows_of(entries, "line_dc"))
    if is_dc and parts.keeps_ac:
        raise InputError(HAS_DC_GRID)
    net = Net(entries, parts, "_dc" if is_dc else "")
    if not net.voltage_v:
        raise InputError("there is no bus in service")
    costs = Costs(net)
    (add_dc_devices if is_dc else add_ac_devices)(net, costs)
    feeding = (unit.bus for unit in parts.units if unit.kind == "grid")
    voltage_v = net.voltage_v[next(feeding, next(iter(net.voltage_v)))]
    if len(set(net.voltage_v.values())) > 1:
        parts.assume(f"that all voltage levels are referred to {voltage_v:g} V")
    (add_dc_branches if is_dc else add_ac_branches)(net, voltage_v)
    costs.list_the_rest()
    net.list_the_rest()
    return parts.imported(voltage_v)
