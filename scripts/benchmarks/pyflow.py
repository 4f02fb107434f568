"""The feeders as a user of pyflow_acdc would write them, for its multi-period nonlinear OPF."""

import shutil
from contextlib import redirect_stdout
from importlib.util import find_spec

import numpy as np
import pandas as pd

from benchmarks import feeders as data
from benchmarks.feeders import Feeder, Floats

KW_PER_MW, BASE_KW, SALES_LINE_OHM = 1000, 100, 1e-4


def is_available() -> bool:
    """Whether the library and Pyomo are installed, and an `ipopt` executable is on the PATH."""
    return all(map(find_spec, ("pyflow_acdc", "pyomo"))) and shutil.which("ipopt") is not None


def by_pyflow(given: Feeder) -> float:
    """The cost of the schedule from `window_nl_opf` with IPOPT, or NaN if it is not solved.

    The network equations and the batteries are the same as dcopf's. Three things differ.

    A node has only one price series, so power is sold at an extra node, which a line of
    negligible resistance joins to bus 0.

    Loads cannot be shed, so each has a generator at the price of lost load. Its limit cannot vary
    in time. It is the least demand of the load, so that no more is lost than was asked for.

    PV on a DC node and battery wear have no price. The optimizer takes both as free, and their
    cost is added afterwards. The result is thus the full cost of a schedule that can be slightly
    worse than the best.

    Version 0.6.11 raises an error on a grid without AC nodes, so there is one, joined to nothing.
    """
    import pyflow_acdc as pyf

    pyf.initialize_pyflowacdc()  # It numbers its elements with global counters.
    grid, tie_mw = pyf.Grid(S_base=BASE_KW / KW_PER_MW), given.tie_kw / KW_PER_MW

    def add_node(name: str, load_kw: float = 0) -> None:
        pyf.add_DC_node(
            grid,
            kV_base=data.NOMINAL_V / 1000,
            Voltage_0=1,
            Power_load=load_kw / BASE_KW,
            name=name,
            Umin=data.V_MIN,
            Umax=data.V_MAX,
        )

    def add_series(element: str, kind: str, values: Floats) -> None:
        table = pd.DataFrame({f"{kind} {element}": values})
        pyf.add_TimeSeries(grid, table, associated=element, TS_type=kind)

    pyf.add_AC_node(grid, kV_base=0.4, node_type="Slack", name="idle")
    add_node("0")
    for bus, demand_kw in enumerate(given.demand_kw, start=1):
        add_node(str(bus), demand_kw.max())
        add_series(str(bus), "Load", demand_kw / demand_kw.max())
        pyf.add_gen_DC(
            grid,
            str(bus),
            f"lost{bus}",
            lf=data.LOST_PRICE * KW_PER_MW,
            MWmax=demand_kw.min() / KW_PER_MW,
            link_cost="none",
        )
    add_node("sales")

    lines = [*zip(given.parents, range(1, given.buses), given.r_ohm, strict=True)]
    for start, end, r_ohm in [*lines, (0, "sales", SALES_LINE_OHM)]:
        pyf.add_line_DC(grid, str(start), str(end), r=r_ohm, data_in="Ohm", update_grid=False)
    grid.create_Ybus_AC()
    grid.update_graph_ac()
    grid.create_Ybus_DC()
    # It prints that no bus is a slack, but that would fix a voltage which the problem leaves free.
    with redirect_stdout(None):
        grid.update_graph_dc()

    pyf.add_gen_DC(grid, "0", "buy", MWmax=tie_mw, link_cost="linear")
    pyf.add_gen_DC(grid, "sales", "sell", MWmin=-tie_mw, MWmax=0, link_cost="linear")
    add_series("0", "price", given.price * KW_PER_MW)
    add_series("sales", "price", data.SELL_SHARE * given.price * KW_PER_MW)

    peak_kw = given.sun_kw.max()
    for bus in given.pv_buses:
        pyf.add_RenSource(grid, str(bus), peak_kw / KW_PER_MW, f"pv{bus}", ren_type="Solar")
        add_series(f"pv{bus}", "Solar", given.sun_kw / peak_kw)
    for bus in given.battery_buses:
        pyf.add_storage(
            grid,
            str(bus),
            E_max_MWh=data.BATTERY_KWH / KW_PER_MW,
            P_charge_MW=data.BATTERY_KW / KW_PER_MW,
            P_discharge_MW=data.BATTERY_KW / KW_PER_MW,
            eta_charge=data.ETA,
            eta_discharge=data.ETA,
            soc_min=data.SOC_MIN,
            soc_initial=data.SOC_START,
            soc_final=data.SOC_START,
            dt_hours=given.step_hours,
        )

    *_, stats = pyf.window_nl_opf(grid, end=len(given.price) - 1, ObjRule={"Energy_cost": 1})
    if not stats["solution_found"] or stats["termination_condition"] != "optimal":
        return np.nan

    results = grid.window_opf_results
    pv_mwh = given.step_hours * results["ren_power"].drop(columns="frame").to_numpy().sum()
    totals = results["storage_summary"]
    cycled_mwh = (
        data.ETA * totals["Energy charged (MWh)"].sum()
        + totals["Energy discharged (MWh)"].sum() / data.ETA
    )
    unpriced_cost = KW_PER_MW * (data.PV_PRICE * pv_mwh + data.WEAR_PRICE * cycled_mwh)
    # Its objective sums costs per hour, whatever the length of a step.
    return float(given.step_hours * results["total_objective"] + unpriced_cost)
