"""Cost and loss against the design voltages of a network."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from dcopf.case.case import Case
from dcopf.studies.sweep import sweep


def against_nominal_voltage(
    case: Case, voltages_v: Iterable[float], **options: Any
) -> pd.DataFrame:
    """A `sweep` of the nominal voltage. Resistances, current limits and parts with a level of
    their own stay as they are.
    """
    table = sweep(case, {"network.nominal_voltage_v": voltages_v}, **options)
    return table.rename(columns={"network.nominal_voltage_v": "nominal_voltage_v"})


def against_voltage_band(case: Case, bands_pu: Iterable[float], **options: Any) -> pd.DataFrame:
    """A `sweep` of the voltage limits, each band being 1 ± so many pu."""
    limits = {band: (1 - band, 1 + band) for band in bands_pu}
    table = sweep(case, {("network.v_min_pu", "network.v_max_pu"): limits}, **options)
    return table.drop(columns="network.v_max_pu").rename(columns={"network.v_min_pu": "band_pu"})
