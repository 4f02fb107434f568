"""The feeders as a researcher would write them for IPOPT, and for PyPSA. Each gives the cost."""

import logging
import warnings
from typing import Any

import casadi
import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks import feeders as data
from benchmarks.feeders import Feeder
from benchmarks.ipopt_model import IpoptModel


def by_ipopt(given: Feeder) -> float:
    """The voltages are the network's variables."""
    buses, model = given.buses, IpoptModel(given)

    def placed(at: Any, power: Any) -> Any:
        return casadi.mtimes(casadi.DM(sparse.eye(buses, format="csc")[:, list(at)]), power)

    voltage = model.variables(buses, data.V_MIN, data.V_MAX, 1)
    bought, sold, lost, sun, charge, discharge, _ = devices = model.devices()
    admittance = model.admittance(data.NOMINAL_V**2 / 1000 / given.r_ohm)
    injected = (
        placed([0], bought - sold)
        + placed(range(1, buses), lost - given.demand_kw)
        + placed(given.pv_buses, sun)
        + placed(given.battery_buses, discharge - charge)
    )
    return model.least_cost(devices, voltage * casadi.mtimes(admittance, voltage) - injected)


def by_pypsa(given: Feeder) -> float:
    """With HiGHS. It has no losses and no voltages, so its problem is easier and its cost lower."""
    import pypsa

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    network: Any = pypsa.Network()
    names = np.arange(given.buses).astype(str)
    network.set_snapshots(range(len(given.price)))
    network.snapshot_weightings = network.snapshot_weightings * given.step_hours

    def add(kind: str, label: str, at: Any, **keys: Any) -> None:
        index = [f"{label}{bus}" for bus in at]
        for key in (key for key, value in keys.items() if np.ndim(value) == 2):
            by_step = np.broadcast_to(keys[key], (len(index), len(given.price))).T
            keys[key] = pd.DataFrame(by_step, network.snapshots, index)
        network.add(kind, index, bus=names[list(at)], **keys)

    network.add("Bus", names, carrier="DC", v_nom=data.NOMINAL_V / 1000)
    network.add(
        "Line",
        names[1:],
        bus0=names[given.parents],
        bus1=names[1:],
        r=given.r_ohm,
        s_nom=given.tie_kw,
    )
    loads, price, peak_kw = range(1, given.buses), given.price[None], given.demand_kw.max()
    add("Load", "load", loads, p_set=given.demand_kw)
    add(
        "Generator",
        "lost",
        loads,
        p_nom=peak_kw,
        p_max_pu=given.demand_kw / peak_kw,
        marginal_cost=data.LOST_PRICE,
    )
    add("Generator", "buy", [0], p_nom=given.tie_kw, marginal_cost=price)
    add(
        "Generator",
        "sell",
        [0],
        p_nom=given.tie_kw,
        p_min_pu=-1,
        p_max_pu=0,
        marginal_cost=data.SELL_SHARE * price,
    )
    add(
        "Generator",
        "pv",
        given.pv_buses,
        p_nom=15,
        p_max_pu=given.sun_kw[None] / 15,
        marginal_cost=data.PV_PRICE,
    )
    start_kwh = (data.SOC_START - data.SOC_MIN) * data.BATTERY_KWH
    add(
        "StorageUnit",
        "battery",
        given.battery_buses,
        p_nom=data.BATTERY_KW,
        max_hours=(1 - data.SOC_MIN) * data.BATTERY_KWH / data.BATTERY_KW,
        efficiency_store=data.ETA,
        efficiency_dispatch=data.ETA,
        state_of_charge_initial=start_kwh,
        state_of_charge_set=np.append(np.full(len(given.price) - 1, np.nan), start_kwh)[None],
        marginal_cost=2 * data.WEAR_PRICE / data.ETA,
    )
    options = {"output_flag": False, "threads": 1}
    network.optimize(
        solver_name="highs", io_api="direct", solver_options=options, log_to_console=False
    )
    return float(network.objective)
