"""The seeded feeder on three conductors: against its monopolar form, and against IPOPT."""

import statistics
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import casadi
import numpy as np
from scipy import sparse

import dcopf
from benchmarks import feeders as data
from benchmarks.feeders import Feeder, as_case, feeder
from benchmarks.measure import apart, timed

SIZE = 33, 96
_ENOUGH_S = 5


def pole_of(kind: str, bus: int) -> str:
    """The buses take turns on the poles, and batteries are across."""
    return "across" if kind == "battery" else "positive" if bus % 2 else "negative"


def as_bipolar_case(given: Feeder) -> dcopf.Case:
    """Each pole has half the voltage, so that it would be the same if it were balanced."""
    case = as_case(given)
    assert case.network is not None
    lines = [
        ln.replace(r_ohm=None, r_conductor_ohm=ln.resistance_ohm / 2) for ln in case.network.lines
    ]
    return case.replace(
        network=case.network.replace(
            kind="bipolar", nominal_voltage_v=data.NOMINAL_V / 2, lines=lines
        ),
        devices=[
            d if d.kind == "grid" else d.replace(pole=pole_of(d.kind, int(str(d.bus))))
            for d in case.devices
        ],
    )


def by_ipopt(given: Feeder) -> float:
    """The conductors' potentials are the variables, and each node's currents balance."""
    buses, steps, hours = given.buses, len(given.price), given.step_hours
    blocks: list[tuple[Any, Any, Any, Any]] = []

    def variables(rows: int, lower: Any, upper: Any, start: float = 0) -> Any:
        symbol = casadi.MX.sym("x", rows, steps)
        flat = (np.broadcast_to(v, (rows, steps)).ravel("F") for v in (lower, upper, start))
        blocks.append((casadi.vec(symbol), next(flat), next(flat), next(flat)))
        return symbol

    def placed(kind: str, at: Any, pole: str, power: Any) -> Any:
        is_on = np.array([kind == "grid" or pole_of(kind, bus) == pole for bus in at], dtype=float)
        matrix = sparse.csc_matrix(
            sparse.eye(buses, format="csc")[:, list(at)] @ sparse.diags(is_on)
        )
        return casadi.mtimes(casadi.DM(matrix.sorted_indices()), power)

    stores, start_kwh = len(given.battery_buses), data.SOC_START * data.BATTERY_KWH
    low_kwh, high_kwh = (np.full(steps, soc * data.BATTERY_KWH) for soc in (data.SOC_MIN, 1.0))
    low_kwh[-1] = high_kwh[-1] = start_kwh
    positive, negative = (variables(buses, data.V_MIN, data.V_MAX, 1) for _ in range(2))
    neutral = casadi.vertcat(casadi.DM(1, steps), variables(buses - 1, -1, 1))
    bought, sold = (variables(1, 0, given.tie_kw) for _ in range(2))
    to_positive = variables(1, -np.inf, np.inf)
    lost, sun = (
        variables(buses - 1, 0, given.demand_kw),
        variables(len(given.pv_buses), 0, given.sun_kw),
    )
    charge, discharge = (variables(stores, 0, data.BATTERY_KW) for _ in range(2))
    energy = variables(stores, low_kwh, high_kwh, start_kwh)

    identity = sparse.eye(buses, format="csr")
    incidence = identity[given.parents] - identity[1:]
    conductance = (data.NOMINAL_V / 2) ** 2 / 1000 / (given.r_ohm / 2)
    admittance = casadi.DM(
        (incidence.T @ sparse.diags(conductance) @ incidence).tocsc().sorted_indices()
    )
    across = placed("battery", given.battery_buses, "across", discharge - charge) / (
        positive + negative
    )
    up, down = (
        (
            placed("grid", [0], pole, of_grid)
            + placed("load", range(1, buses), pole, lost - given.demand_kw)
            + placed("pv", given.pv_buses, pole, sun)
        )
        / voltage
        for pole, voltage, of_grid in (
            ("positive", positive, to_positive),
            ("negative", negative, bought - sold - to_positive),
        )
    )
    before = casadi.horzcat(casadi.DM(np.full(stores, start_kwh)), energy[:, :-1])
    rows = (
        casadi.mtimes(admittance, neutral + positive) - up - across,
        casadi.mtimes(admittance, neutral - negative) + down + across,
        (casadi.mtimes(admittance, neutral) + up - down)[1:, :],
        before + (data.ETA * charge - discharge / data.ETA) * hours - energy,
    )
    cost = hours * (
        casadi.mtimes(bought - data.SELL_SHARE * sold, given.price)
        + casadi.sum1(casadi.vec(data.LOST_PRICE * lost))
        + casadi.sum1(casadi.vec(data.PV_PRICE * sun))
        + casadi.sum1(casadi.vec(data.WEAR_PRICE * (data.ETA * charge + discharge / data.ETA)))
    )
    symbols, *columns = zip(*blocks, strict=True)
    lower, upper, start = map(np.concatenate, columns)
    problem: dict[str, Any] = {
        "x": casadi.vertcat(*symbols),
        "f": cost,
        "g": casadi.vertcat(*map(casadi.vec, rows)),
    }
    options: dict[str, Any] = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    solver = casadi.nlpsol("feeder", "ipopt", problem, options)
    answer = solver(x0=start, lbx=lower, ubx=upper, lbg=0, ubg=0)
    return float(answer["f"]) if solver.stats()["success"] else np.nan


def _work(tool: str) -> Callable[[], float]:
    given = feeder(*SIZE)
    if tool == "ipopt":
        return partial(by_ipopt, given)
    case = as_bipolar_case(given) if tool == "bipolar" else as_case(given)
    return lambda: dcopf.solve(case).total_cost


def measured(tool: str) -> tuple[float, float]:
    """The cost, and the median time after a run that loads the libraries."""
    cost, seconds = _work(tool)(), list[float]()
    while sum(seconds) < _ENOUGH_S:
        seconds.append(timed(_work(tool))[1])
    return cost, statistics.median(seconds)


def verdicts() -> Iterator[tuple[bool, str]]:
    (_, monopolar_s), (cost, bipolar_s), (ipopt_cost, ipopt_s) = (
        apart(partial(measured, tool), one_core=True)[0]
        for tool in ("monopolar", "bipolar", "ipopt")
    )
    print(f"monopolar {monopolar_s:.3f} s, bipolar {bipolar_s:.3f} s, IPOPT {ipopt_s:.3f} s")
    apart_by = abs(ipopt_cost / cost - 1)
    yield apart_by < 1e-4, f"the bipolar costs of dcopf and IPOPT agree within {apart_by:.0e}"
    slower, faster = bipolar_s / monopolar_s, ipopt_s / bipolar_s
    yield slower <= 4, f"a bipolar day takes {slower:.1f} times the monopolar one (target 4)"
    yield faster >= 5, f"it is {faster:.1f} times as fast as the IPOPT model (target 5)"
