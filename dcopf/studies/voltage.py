"""Cost and loss against the design voltages of a network."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from dcopf.case.case import Case
from dcopf.studies.sweep import sweep


def against_nominal_voltage(
    case: Case, voltages_v: Iterable[float], **options: Any
) -> pd.DataFrame:
    """Solve a case at several nominal voltages, to compare their costs and losses.

    The resistances and the current limits stay as they are. So does any part of the network that
    has a nominal voltage of its own.

    Parameters
    ----------
    case : Case
        A case that has a network.
    voltages_v : iterable of float
        The nominal voltages, in V.
    **options
        Further arguments of `sweep`, such as `workers`.

    Returns
    -------
    pandas.DataFrame
        A row for each voltage, with `nominal_voltage_v` and the columns that `sweep` gives.

    Examples
    --------
    Twice the voltage gives about a quarter of the loss.

    >>> case = dcopf.load_case("six_bus_brest_summer")
    >>> table = dcopf.studies.against_nominal_voltage(case, [380, 760], workers=1)
    >>> print(round(table["loss_kwh"][0] / table["loss_kwh"][1]))
    4
    """
    table = sweep(case, {"network.nominal_voltage_v": voltages_v}, **options)
    return table.rename(columns={"network.nominal_voltage_v": "nominal_voltage_v"})


def against_voltage_band(case: Case, bands_pu: Iterable[float], **options: Any) -> pd.DataFrame:
    """Solve a case with several widths of the allowed voltage band.

    Parameters
    ----------
    case : Case
        A case that has a network.
    bands_pu : iterable of float
        The half-widths of the band in pu. For example, 0.05 sets `v_min_pu` of the network to 0.95
        and `v_max_pu` to 1.05.
    **options
        Further arguments of `sweep`, such as `workers`.

    Returns
    -------
    pandas.DataFrame
        A row for each band, with `band_pu` and the columns that `sweep` gives.

    Examples
    --------
    >>> case = dcopf.load_case("six_bus_brest_summer")
    >>> table = dcopf.studies.against_voltage_band(case, [0.05, 0.1], workers=1)
    >>> table[["band_pu", "highest_voltage_pu"]].round(2)
       band_pu  highest_voltage_pu
    0     0.05                1.05
    1     0.10                1.10
    """
    limits = {band: (1 - band, 1 + band) for band in bands_pu}
    table = sweep(case, {("network.v_min_pu", "network.v_max_pu"): limits}, **options)
    return table.drop(columns="network.v_max_pu").rename(columns={"network.v_min_pu": "band_pu"})
