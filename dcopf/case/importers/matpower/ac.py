"""The AC tables of a MATPOWER case, as AC or as direct current, at the reference bus's voltage."""

from itertools import pairwise
from typing import Literal

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError
from dcopf.case.importers.collector import Collector
from dcopf.case.importers.matpower.tables import Tables
from dcopf.case.importers.rows import ColumnLabels, Row
from dcopf.case.importers.units import Cost, Unit

FIELDS = ("baseMVA", "bus", "gen", "branch", "gencost")
_COLUMN_NAMES = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
    "LAM_P LAM_Q MU_VMAX MU_VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN "
    "QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX "
    "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
    "gencost": "MODEL STARTUP SHUTDOWN NCOST COST",
}
_COLUMNS = {table: names.split() for table, names in _COLUMN_NAMES.items()}
COLUMN_NUMBERS = {name: at + 1 for names in _COLUMNS.values() for at, name in enumerate(names)}
_LABELS = ColumnLabels(
    without_effect=r"BUS_AREA|ZONE|VM|VA|MBASE|LAM_.|MU_\w+|[PQ][FT]",
    labels={
        "QD": "reactive loads",
        "BS": "reactive shunts",
        "BR_X|BR_B": "reactances and line charging",
        "TAP|SHIFT": "tap ratios and phase shifts",
        "RATE_[BC]": "short-term and emergency ratings of branches",
        "ANGMIN|ANGMAX": "limits on angles",
        r"QG|QMAX|QMIN|[PQ]C\d\w*": "reactive powers and capability curves of generators",
        "VG": "voltage set-points of generators",
        r"RAMP_\w+|APF": "ramp rates and participation factors",
    },
)
_REFERENCE, _ISOLATED = 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2


def add_grid(tables: Tables) -> float:
    """Gives the nominal voltage."""
    parts, buses = tables.parts, dict[int, Row]()
    for row in tables.rows("bus", _COLUMNS["bus"], fewest=13):
        if buses.setdefault(row.whole("BUS_I"), row) is not row:
            raise row.fault(f"bus {row.whole('BUS_I')} is given twice")
    live = {
        bus: tables.use(row) for bus, row in buses.items() if row.whole("BUS_TYPE") != _ISOLATED
    }
    parts.drop("isolated buses, with their loads", len(buses) - len(live))
    references = [bus for bus, row in live.items() if row.whole("BUS_TYPE") == _REFERENCE]
    if not references:
        raise InputError("it needs a reference bus, of type 3")
    if not (voltage_v := live[references[0]].kilo("BASE_KV")):
        voltage_v = 1000.0
        parts.assume("a nominal voltage of 1 kV, since baseKV is 0")
    if len({row.number("BASE_KV") for row in live.values()}) > 1:
        parts.assume(f"that all voltage levels are referred to {voltage_v:g} V")

    for bus, row in live.items():
        parts.demand(f"load{bus}", str(bus), row.kilo("PD"))
        parts.reactive_demand(f"load{bus}", str(bus), 1000 * parts.if_ac(row, "QD"))
        parts.conductance(f"shunt{bus}", [str(bus)], row.kilo("GS"))
        parts.limits_pu[str(bus)] = band_pu(row.number("VMIN"), row.number("VMAX"))
    _add_branches(tables, set(live), voltage_v)
    _add_generators(tables, set(references))
    tables.list_the_rest(_LABELS)
    return voltage_v


def band_pu(low: float, high: float) -> tuple[float | None, float | None]:
    """A limit of 0 is none."""
    return low if low > 0 else None, min(high, 2) if high > 0 else None


def add_rated_line(
    parts: Collector,
    ends: list[int],
    r_ohm: float,
    rating_mw: float,
    voltage_v: float,
    x_ohm: float = 0,
) -> None:
    parts.line(str(ends[0]), str(ends[1]), r_ohm, 1e6 * rating_mw / voltage_v, x_ohm)
    if rating_mw > 0:
        parts.assume("that a line's rating limits its current, to that at nominal voltage")


def _add_branches(tables: Tables, live: set[int], voltage_v: float) -> None:
    base_ohm = voltage_v**2 / (1e6 * tables.positive("baseMVA"))
    for row in tables.rows("branch", _COLUMNS["branch"], fewest=11):
        ends = [row.whole("F_BUS"), row.whole("T_BUS")]
        if not (row.number("BR_STATUS") and live.issuperset(ends)):
            tables.parts.drop("branches out of service, or to an unknown or isolated bus")
            continue
        rating_mw = tables.use(row).number("RATE_A")
        r_ohm, x_ohm = row.number("BR_R") * base_ohm, tables.parts.if_ac(row, "BR_X") * base_ohm
        add_rated_line(tables.parts, ends, r_ohm, rating_mw, voltage_v, x_ohm)
        tables.parts.drop("line charging", bool(tables.parts.if_ac(row, "BR_B")))
        idle = {"TAP": 1, "ANGMIN": -360, "ANGMAX": 360, "RATE_B": rating_mw, "RATE_C": rating_mw}
        row.skip_if_equal(idle)


def _add_generators(tables: Tables, references: set[int]) -> None:
    parts, rows = tables.parts, tables.rows("gen", _COLUMNS["gen"], fewest=10)
    costs = np.empty((0, 0)) if (matrix := tables.matrix("gencost")) is None else matrix
    parts.drop("costs of reactive power", len(costs[len(rows) :]))
    for row in rows:
        if row.number("GEN_STATUS") <= 0:
            parts.drop("generators out of service")
            continue
        bus, limits_kw = tables.use(row).whole("GEN_BUS"), (row.kilo("PMIN"), row.kilo("PMAX"))
        cost = _cost(parts, costs[row.index - 1]) if row.index <= len(costs) else None
        cost, control = cost or parts.assumed_cost(), {"power_kw": row.kilo("PG")}
        if bus in references:
            references.remove(bus)
            held_pu = row.positive("VG")
            parts.units.append(Unit("grid", f"grid{bus}", str(bus), *limits_kw, cost, held_pu))
            if parts.limits_pu[str(bus)] != (held_pu, held_pu):
                parts.assume("that a reference bus is held at VG, as in MATPOWER's power flow")
        elif any(limits_kw) or cost.at(0):
            kind: Literal["generator", "load"] = "load" if limits_kw[1] <= 0 else "generator"
            name = f"gen{row.index}"
            parts.units.append(Unit(kind, name, str(bus), *limits_kw, cost, control=control))
        else:
            parts.drop("condensers")
            continue
        parts.units[-1].most_kvar = 1000 * max(abs(parts.if_ac(row, k)) for k in ("QMIN", "QMAX"))
        parts.drop("reactive set-points of generators", bool(parts.if_ac(row, "QG")))


def _cost(parts: Collector, row: Floats) -> Cost | None:
    cells: list[float] = row.tolist() + [0.0] * (4 - len(row))
    model, start_up, shutdown, count, *values = cells
    parts.drop("start-up and shutdown costs", bool(start_up or shutdown))
    size = 2 * count if model == _PIECEWISE else count
    if count.is_integer() and 0 < size <= len(values):
        values = values[: int(size)]
        is_finite = all(abs(value) < 1e30 for value in values)
        if is_finite and model == _POLYNOMIAL:
            fixed, linear, square, *higher = values[::-1] + [0.0] * 2
            parts.drop("cubic and higher costs", any(higher))
            return parts.polynomial_cost(fixed, linear, square)
        points = list(dict.fromkeys(zip(values[::2], values[1::2], strict=False)))
        is_rising = all(after[0] - before[0] > 1e-12 for before, after in pairwise(points))
        if is_finite and model == _PIECEWISE and is_rising:
            return parts.piecewise_cost(points)
    parts.drop("rows of mpc.gencost that hold no valid cost")
    return None
