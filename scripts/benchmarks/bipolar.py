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
from benchmarks.ipopt_model import IpoptModel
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
    buses, steps, model = given.buses, len(given.price), IpoptModel(given)

    def placed(kind: str, at: Any, pole: str, power: Any) -> Any:
        is_on = np.array([kind == "grid" or pole_of(kind, bus) == pole for bus in at], dtype=float)
        matrix = sparse.csc_matrix(
            sparse.eye(buses, format="csc")[:, list(at)] @ sparse.diags(is_on)
        )
        return casadi.mtimes(casadi.DM(matrix.sorted_indices()), power)

    positive, negative = (model.variables(buses, data.V_MIN, data.V_MAX, 1) for _ in range(2))
    neutral = casadi.vertcat(casadi.DM(1, steps), model.variables(buses - 1, -1, 1))
    to_positive = model.variables(1, -np.inf, np.inf)
    bought, sold, lost, sun, charge, discharge, _ = devices = model.devices()
    admittance = model.admittance((data.NOMINAL_V / 2) ** 2 / 1000 / (given.r_ohm / 2))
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
    return model.least_cost(
        devices,
        casadi.mtimes(admittance, neutral + positive) - up - across,
        casadi.mtimes(admittance, neutral - negative) + down + across,
        (casadi.mtimes(admittance, neutral) + up - down)[1:, :],
    )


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
