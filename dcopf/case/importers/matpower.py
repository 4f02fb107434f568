"""A MATPOWER case, format 2, run as direct current."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dcopf.base.errors import InputError
from dcopf.case.importers.imported import Collector, Imported
from dcopf.case.importers.matlab import COLUMNS, read_matrices
from dcopf.data.files.text import decoded, read_bytes, table_encoding

_REFERENCE, _ISOLATED, _POLYNOMIAL = 3, 4, 2


def from_matpower(path: str | os.PathLike[str]) -> Imported:
    """Resistances, loads and generators keep their per-unit values, at the reference bus's voltage.

    The reference generator becomes a grid connection that holds its voltage. A file's own
    conversions of ohms and kW are applied.
    """
    name, data = Path(path).name, read_bytes(Path(path))
    matrices = read_matrices(decoded(data, table_encoding(data, ""), name), name)
    bus, gen, branch = (_frame(matrices, table, name) for table in COLUMNS)
    base_mva = float(np.append(matrices.get("baseMVA", ()), np.nan)[0])
    references = bus[bus["BUS_TYPE"] == _REFERENCE]
    if references.empty or not base_mva > 0:
        raise InputError(f"{name} needs mpc.baseMVA and a reference bus, of type 3")
    parts = Collector(name)
    if not (voltage_v := 1000 * float(references["BASE_KV"].iloc[0])):
        voltage_v = 1000.0
        parts.assume("a nominal voltage of 1 kV, since baseKV is 0")
    if bus["BASE_KV"].nunique() > 1:
        parts.assume(f"that all voltage levels are referred to {voltage_v:g} V")

    live = bus[bus["BUS_TYPE"] != _ISOLATED]
    is_live = (branch["BR_STATUS"] != 0) & branch[["F_BUS", "T_BUS"]].isin(list(live["BUS_I"])).all(
        axis=1
    )
    for row in branch[is_live].to_dict("records"):
        r_ohm = row["BR_R"] * voltage_v**2 / (1e6 * base_mva)
        parts.line(_name(row["F_BUS"]), _name(row["T_BUS"]), r_ohm, 1e6 * row["RATE_A"] / voltage_v)
    for row in live.to_dict("records"):
        parts.demand(f"load{_name(row['BUS_I'])}", _name(row["BUS_I"]), 1000 * row["PD"])
        if row["VMIN"] > 0:
            parts.limits_pu[_name(row["BUS_I"])] = row["VMIN"], row["VMAX"]
    _add_generators(parts, gen, matrices.get("gencost", ()), set(references["BUS_I"]))

    parts.drop("branches out of service, or to an unknown or isolated bus", (~is_live).sum())
    parts.drop("reactances and line charging", branch[is_live][["BR_X", "BR_B"]].any(axis=1).sum())
    has_tap = ~branch["TAP"].isin([0, 1]) | (branch["SHIFT"] != 0)
    parts.drop("tap ratios and phase shifts", has_tap[is_live].sum())
    parts.drop("reactive loads", (live["QD"] != 0).sum())
    parts.drop("shunts", live[["GS", "BS"]].any(axis=1).sum())
    parts.drop(
        "point-to-point DC lines", np.size(links := matrices.get("dcline", ())) and len(links)
    )
    return parts.imported(voltage_v)


def _name(number: float) -> str:
    return f"{number:.0f}"


def _frame(matrices: dict[str, Any], table: str, name: str) -> pd.DataFrame:
    columns, matrix = COLUMNS[table], np.atleast_2d(matrices.get(table, ()))
    if matrix.shape[1] < len(columns):
        raise InputError(f"{name} needs mpc.{table}, with at least {len(columns)} columns")
    return pd.DataFrame(matrix[:, : len(columns)], columns=columns)


def _add_generators(
    parts: Collector, gen: pd.DataFrame, costs: Any, references: set[float]
) -> None:
    for number, row in enumerate(gen.to_dict("records")):
        if row["GEN_STATUS"] <= 0:
            parts.drop("generators out of service")
            continue
        bus = _name(row["GEN_BUS"])
        most_kw, least_kw = np.clip([1000 * row["PMAX"], 1000 * row["PMIN"]], -1e9, 1e9)
        linear, square = _cost(parts, costs[number] if number < len(costs) else ())
        if row["GEN_BUS"] in references:
            references.remove(row["GEN_BUS"])
            parts.drop(
                "square costs and minimum outputs of reference generators",
                bool(square or least_kw > 0),
            )
            ratings = {"max_import_kw": most_kw, "max_export_kw": max(-least_kw, 0)}
            prices = {"buy_price": linear, "sell_price": linear}
            parts.add("grid", f"grid{bus}", bus, **ratings, **prices, voltage_pu=row["VG"])
        elif most_kw > 0:
            parts.drop("negative minimum outputs", least_kw < 0)
            limits = {"max_kw": most_kw, "min_kw": max(least_kw, 0)}
            parts.add(
                "generator",
                f"gen{number + 1}",
                bus,
                **limits,
                cost_per_kwh=linear,
                cost_per_kw2h=square,
            )
        else:
            parts.drop("condensers and dispatchable loads")


def _cost(parts: Collector, row: Any) -> tuple[float, float]:
    """Per kWh and per kW²h. Of a piecewise cost, the slope from end to end."""
    if len(row) < 5 or not 0 < (count := row[3]) <= len(row) - 4:
        return parts.price(None), 0
    if row[0] != _POLYNOMIAL:
        parts.drop("bends in piecewise costs", count > 2)
        power_mw, cost = row[4::2][: int(count)], row[5::2][: int(count)]
        return float(np.ptp(cost) / (np.ptp(power_mw) or np.inf)) / 1000, 0
    fixed, linear, square, *higher = np.append(row[4 : 4 + int(count)][::-1], [0, 0]).tolist()
    parts.drop("fixed, start-up and cubic costs", any([fixed, row[1], *higher]))
    return linear / 1000, square / 1e6
