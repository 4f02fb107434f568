"""What it costs to schedule as if there were no network."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dcopf.arrays import Floats
from dcopf.case.case import Case, circuit_of, site_of, without_held_voltages
from dcopf.defaults import GAP, TIME_LIMIT_S
from dcopf.devices.base import Schedule
from dcopf.engine import solve
from dcopf.errors import InfeasibleError, InputError
from dcopf.flow.by_device import Converters, flow_of
from dcopf.flow.result import PowerFlow, violations
from dcopf.results.audit import fitting_schedules
from dcopf.results.result import Result


@dataclass(frozen=True, eq=False)
class Replay:
    planned: Result
    """The cheapest schedule of the same devices on one lossless bus."""
    flow: PowerFlow
    """What the real network makes of it."""
    violations: pd.DataFrame
    """As those of a power flow, and also every rule of a device that the replay breaks."""
    replayed_cost: float
    """Broken limits are not priced, so it can lie below the optimum."""
    optimal: Result | None
    """The cheapest schedule on the real network; None if there is none."""

    @property
    def extra_cost(self) -> float:
        """What the replay costs beyond the plan."""
        return self.replayed_cost - self.planned.total_cost


def replay_lossless(
    case: Case, *, gap: float = GAP, time_limit: float | None = TIME_LIMIT_S
) -> Replay:
    """Schedule without the network, then run that schedule through the exact power flow.

    A connected grid tie holds its `voltage_pu`, or 1 pu, and makes up the losses. Without one, the
    device with the most power to spare does. Raises VoltageCollapseError if that is not enough.
    """
    if case.network is None:
        raise InputError("the case has no [network] to ignore")
    site = site_of(case)
    lossless = without_held_voltages(case).replace(network=None)
    planned = solve(lossless, gap=gap, time_limit=time_limit)
    plans = fitting_schedules(planned, site)
    flow = flow_of(case, _converters(case, plans))

    cost, checks = 0.0, []
    for device in site.devices:
        power_kw = flow.power_kw[device.name].to_numpy()
        schedule = device.following(power_kw, plans[device.name], site)
        cost += sum(float(amounts.sum()) for amounts in device.costs(schedule, site).values())
        checks += [(device.label(device), check) for check in device.audit(schedule, site)]
    of_network = flow.violations[flow.violations["rule"] != "power rating"]
    tables = [of_network, violations(checks, case.time.index())]
    broken = pd.concat([table for table in tables if len(table)] or tables[:1])
    try:
        optimal = solve(case, gap=gap, time_limit=time_limit)
    except InfeasibleError:
        optimal = None
    return Replay(planned, flow, broken.sort_values("step", ignore_index=True), cost, optimal)


def _converters(case: Case, plans: dict[str, Schedule]) -> Converters:
    """Each device at its planned power, but for one in each part of the network and each step."""
    site, circuit = site_of(case), circuit_of(case)
    devices, steps = site.devices, np.arange(site.time.steps)
    power_kw = np.column_stack([plans[device.name]["power_kw"] for device in devices])
    low, high = np.stack([d.leeway_kw(plans[d.name], site) for d in devices], axis=2)
    own_pu = np.array([device.left_alone(site).voltage_pu for device in devices])
    rank: Floats = np.where(
        high > low, np.where(np.isnan(own_pu), high - power_kw, np.inf), -np.inf
    )
    buses = np.array([circuit.position(device.bus) for device in devices])
    voltage_pu = np.full(power_kw.shape, np.nan)
    for part in np.unique(circuit.parts[buses]):
        ranked = np.where(circuit.parts[buses] == part, rank, -np.inf)
        able = steps[ranked.max(axis=1) > -np.inf]
        chosen = ranked[able].argmax(axis=1)
        voltage_pu[able, chosen] = np.nan_to_num(own_pu[chosen], nan=1)
    places = [device.label(device) for device in devices]
    settings = np.array([power_kw, voltage_pu, low, high])
    return Converters(circuit, places, buses, np.zeros(len(devices)), settings)
