"""A feeder's devices and costs as a researcher would write them for IPOPT, on any network."""

from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy import sparse

from benchmarks import feeders as data
from benchmarks.feeders import Feeder


class Devices(NamedTuple):
    """Each with a column for each step."""

    bought: Any
    sold: Any
    lost: Any
    sun: Any
    charge: Any
    discharge: Any
    energy: Any


class IpoptModel:
    """Sparse MX expressions, with no rows for complementarity."""

    def __init__(self, given: Feeder) -> None:
        self._given, self._steps = given, len(given.price)
        self._blocks: list[tuple[Any, Any, Any, Any]] = []

    def variables(self, rows: int, lower: Any, upper: Any, start: float = 0) -> Any:
        symbol, shape = casadi.MX.sym("x", rows, self._steps), (rows, self._steps)
        flat = (np.broadcast_to(v, shape).ravel("F") for v in (lower, upper, start))
        self._blocks.append((casadi.vec(symbol), next(flat), next(flat), next(flat)))
        return symbol

    def admittance(self, conductance: Any) -> Any:
        identity = sparse.eye(self._given.buses, format="csr")
        incidence = identity[self._given.parents] - identity[1:]
        matrix = incidence.T @ sparse.diags(conductance) @ incidence
        return casadi.DM(matrix.tocsc().sorted_indices())

    def devices(self) -> Devices:
        given, stores = self._given, len(self._given.battery_buses)
        low_kwh, high_kwh = (
            np.full(self._steps, soc * data.BATTERY_KWH) for soc in (data.SOC_MIN, 1.0)
        )
        low_kwh[-1] = high_kwh[-1] = start_kwh = data.SOC_START * data.BATTERY_KWH
        return Devices(
            bought=self.variables(1, 0, given.tie_kw),
            sold=self.variables(1, 0, given.tie_kw),
            lost=self.variables(given.buses - 1, 0, given.demand_kw),
            sun=self.variables(len(given.pv_buses), 0, given.sun_kw),
            charge=self.variables(stores, 0, data.BATTERY_KW),
            discharge=self.variables(stores, 0, data.BATTERY_KW),
            energy=self.variables(stores, low_kwh, high_kwh, start_kwh),
        )

    def least_cost(self, devices: Devices, *balances: Any) -> float:
        """With the network's balances at zero. NaN if IPOPT fails."""
        bought, sold, lost, sun, charge, discharge, energy = devices
        given, hours = self._given, self._given.step_hours
        start_kwh = np.full(len(given.battery_buses), data.SOC_START * data.BATTERY_KWH)
        before = casadi.horzcat(casadi.DM(start_kwh), energy[:, :-1])
        storage = before + (data.ETA * charge - discharge / data.ETA) * hours - energy
        cost = hours * (
            casadi.mtimes(bought - data.SELL_SHARE * sold, given.price)
            + casadi.sum1(casadi.vec(data.LOST_PRICE * lost))
            + casadi.sum1(casadi.vec(data.PV_PRICE * sun))
            + casadi.sum1(casadi.vec(data.WEAR_PRICE * (data.ETA * charge + discharge / data.ETA)))
        )
        symbols, *columns = zip(*self._blocks, strict=True)
        lower, upper, start = map(np.concatenate, columns)
        rows = casadi.vertcat(*map(casadi.vec, (*balances, storage)))
        problem: dict[str, Any] = {"x": casadi.vertcat(*symbols), "f": cost, "g": rows}
        options: dict[str, Any] = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
        solver = casadi.nlpsol("feeder", "ipopt", problem, options)
        answer = solver(x0=start, lbx=lower, ubx=upper, lbg=0, ubg=0)
        return float(answer["f"]) if solver.stats()["success"] else np.nan
