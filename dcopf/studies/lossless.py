"""What it costs to schedule as if there were no network."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dcopf.analyses.dispatch.solve import solve
from dcopf.analyses.power_flow.by_device import flow_of
from dcopf.analyses.power_flow.controls import Controls
from dcopf.analyses.power_flow.result import PowerFlow, violations
from dcopf.analyses.results.audit import device_checks, fitting_schedules, schedule_costs
from dcopf.analyses.results.result import Result
from dcopf.base.arrays import Floats
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.base.errors import InfeasibleError, InputError
from dcopf.case.case import Case, circuit_of, joint_constraints_of, site_of, without_held_voltages
from dcopf.devices import wiring
from dcopf.devices.base import Schedule
from dcopf.devices.converter import Converter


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

    A connected grid holds its `voltage_pu`, or 1 pu, and makes up the losses. Without one, the
    device with the most power to spare does. The plan knows no `[[converter]]`; in the replay,
    each holds its `to_bus`. Raises VoltageCollapseError if the loads cannot be served.
    """
    if case.network is None:
        raise InputError("the case has no [network] to ignore")
    site = site_of(case)
    devices = [d for d in without_held_voltages(case).devices if not isinstance(d, Converter)]
    planned = solve(case.replace(network=None, devices=devices), gap=gap, time_limit=time_limit)
    plans = fitting_schedules(planned, replace(site, devices=tuple(devices)))
    flow, power_kw = flow_of(case, _controls(case, plans))

    own = {
        device.name: {
            **wiring.following(device, given_kw, plans.get(device.name, {}), site),
            "voltage_pu": np.ones(site.time.steps),  # loads draw what was planned
        }
        for device, given_kw in zip(site.devices, power_kw.T, strict=True)
    }
    rules = joint_constraints_of(case, site)
    costs = schedule_costs(own, site, rules)
    cost = sum(float(amounts.sum()) for parts in costs.values() for amounts in parts.values())
    checks = device_checks(own, site, rules)
    of_network = flow.violations[flow.violations["rule"] != "power rating"]
    tables = [of_network, violations(checks, case.time.index())]
    broken = pd.concat([table for table in tables if len(table)] or tables[:1])
    try:
        optimal = solve(case, gap=gap, time_limit=time_limit)
    except InfeasibleError:
        optimal = None
    return Replay(planned, flow, broken.sort_values("step", ignore_index=True), cost, optimal)


def _controls(case: Case, plans: dict[str, Schedule]) -> Controls:
    """Each device at its planned power, but for one in each part of the network and each step."""
    site, circuit = site_of(case), circuit_of(case)
    devices, steps = site.devices, np.arange(site.time.steps)
    idle = dict.fromkeys(("power_kw", "converter_loss_kw"), np.zeros(len(steps)))
    power_kw = np.column_stack([plans.get(d.name, idle)["power_kw"] for d in devices])
    low, high = np.stack(
        [wiring.headroom_kw(d, plans.get(d.name, idle), site) for d in devices], axis=2
    )
    own_pu = np.array([device.default_set_point(site).voltage_pu for device in devices])
    rank: Floats = np.where(np.isnan(own_pu), (high - power_kw).clip(max=1e99), 1e100)
    rank[:, [isinstance(device, Converter) for device in devices]] = np.inf
    rank[high <= low] = -np.inf
    parts = circuit.parts[[circuit.position(wiring.controlled_bus(device)) for device in devices]]
    for column, device in enumerate(devices):  # a converter with no supply behind it feeds back
        behind = parts == circuit.parts[circuit.position(device.bus)]
        rank[rank[:, behind].max(axis=1, initial=-np.inf) == -np.inf, column] = -np.inf
    voltage_pu = np.full(power_kw.shape, np.nan)
    for part in np.unique(parts):
        ranked = np.where(parts == part, rank, -np.inf)
        able = steps[ranked.max(axis=1) > -np.inf]
        chosen = ranked[able].argmax(axis=1)
        voltage_pu[able, chosen] = np.nan_to_num(own_pu[chosen], nan=1)
    settings = np.array([power_kw, voltage_pu, low, high, 0 * power_kw, 0 * power_kw])
    return Controls(circuit, devices, np.zeros(len(devices)), settings)
