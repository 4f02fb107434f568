"""What it costs to schedule as if there were no network."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dcopf.analyses.dispatch.solve import solve
from dcopf.analyses.power_flow.by_device import flow_of
from dcopf.analyses.power_flow.controls import Controls, require_transfers
from dcopf.analyses.power_flow.result import PowerFlow, violations
from dcopf.analyses.results.audit import device_checks, fitting_schedules, operation_costs
from dcopf.analyses.results.result import Result
from dcopf.base.arrays import Floats
from dcopf.base.checks import Check
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.base.errors import DcopfWarning, InfeasibleError, InputError
from dcopf.case.case import Case, circuit_of, site_of, with_security_of, without_held_voltages
from dcopf.case.constraints.quantities import place_of, selection
from dcopf.case.constraints.records import Constraint, Objective
from dcopf.case.constraints.values import Operation
from dcopf.devices import droop, wiring
from dcopf.devices.base import Device, Schedule
from dcopf.devices.emissions import EMISSIONS
from dcopf.devices.supplied import spared_kw
from dcopf.model.spec import spec_of
from dcopf.network.bipolar.circuit import BipolarCircuit


@dataclass(frozen=True, eq=False)
class Replay:
    """The result of `replay_lossless`: a schedule that ignores the network, run on that network."""

    planned: Result
    """The cheapest schedule of the same devices on one lossless bus."""
    flow: PowerFlow
    """The power flow of that schedule on the real network."""
    violations: pd.DataFrame
    """The limits of the network, the devices and your own constraints that the power flow violates,
    with the columns of `PowerFlow.violations`.
    """
    replayed_cost: float
    """The cost on the real network. Violations cost nothing, so it can lie below the optimum."""
    optimal: Result | None
    """The cheapest schedule on the real network, or None if the case is infeasible."""

    @property
    def extra_cost(self) -> float:
        """`replayed_cost` minus the cost of the `planned` schedule."""
        return self.replayed_cost - self.planned.total_cost


def replay_lossless(
    case: Case, *, gap: float = GAP, time_limit: float | None = TIME_LIMIT_S
) -> Replay:
    """Schedule a case as if it had no network, and run that schedule through the exact power flow.

    This shows the error of a model that has one lossless bus. In the power flow, a connected grid
    holds its `voltage_pu`, or else 1 pu, and supplies the losses. Without a grid, the device that
    has the most headroom does so. A `Converter` is left out of the schedule, and holds the voltage
    of its `to_bus` in the power flow.

    Parameters
    ----------
    case : Case
        A case that has a network.
    gap : float
        The relative optimality gap at which each solve stops, as a fraction.
    time_limit : float or None
        The time limit of each solve, in seconds. None means no limit.

    Returns
    -------
    Replay
        The lossless schedule, its real cost and violations, and the true optimum.

    Raises
    ------
    InputError
        If the case has no network, or if a device other than a converter has an enforced control
        that follows or holds a voltage.
    VoltageCollapseError
        If the network cannot carry the schedule.
    InfeasibleError
        If it is proven that no schedule exists even without the network.

    Examples
    --------
    The lossless schedule buys 7.6 kWh, but the line loses 0.4 kWh more.

    >>> line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=1)
    >>> case = dcopf.Case(
    ...     time=dcopf.Time(step_minutes=60, steps=1),
    ...     network=dcopf.Network(nominal_voltage_v=400, lines=[line]),
    ...     devices=[
    ...         dcopf.Grid(name="grid", bus="a", max_import_kw=50, max_export_kw=50, buy_price=1),
    ...         dcopf.Load(name="shop", bus="b", demand_kw=7.6),
    ...     ],
    ... )
    >>> replay = dcopf.studies.replay_lossless(case)
    >>> round(replay.planned.total_cost, 2), round(replay.replayed_cost, 2)
    (7.6, 8.0)
    """
    if case.network is None:
        raise InputError("the case has no [network] to ignore")
    site, spec = site_of(case), spec_of(case)
    require_transfers(site)
    _refuse_voltage_controls(case)
    planned = solve(lossless := _on_one_bus(case), gap=gap, time_limit=time_limit)
    plans = fitting_schedules(planned, site_of(lossless))
    flow, power_kw = flow_of(case, _controls(case, plans))

    outputs: dict[str, Schedule] = {}
    for device, given_kw in zip(site.devices, power_kw.T, strict=True):
        own = dict(wiring.following(device, given_kw, plan := plans.get(device.name, {}), site))
        own["power_kw"] = own["power_kw"] - own.get("converter_loss_kw", 0)
        outputs[device.name] = own | {"voltage_pu": np.ones(site.time.steps)}  # as was planned
        _warn_if_stale(device, own, plan)
    _warn_of_converter_controls(case)
    _warn_of_ac_flows(case)
    network = flow.voltage_pu.to_numpy(), flow.current_a.to_numpy()
    operation = Operation(site, site.devices, circuit_of(case), outputs, *network)
    cost = sum(sum(parts.values()) for parts in operation_costs(operation, spec).values())
    checks = list(device_checks(operation, spec))
    checks += [
        (c.label(c), Check("constraint", c.name, operation.excess(c))) for c in spec.constraints
    ]
    of_network = flow.violations[flow.violations["rule"] != "power rating"]
    tables = [of_network, violations(checks, case.time.index())]
    broken = pd.concat([table for table in tables if len(table)] or tables[:1])
    try:
        optimal = solve(case, gap=gap, time_limit=time_limit)
    except InfeasibleError:
        optimal = None
    return Replay(planned, flow, broken.sort_values("step", ignore_index=True), cost, optimal)


def _refuse_voltage_controls(case: Case) -> None:
    cause = (
        "control.enforced: `replay_lossless` cannot enforce a control that follows or holds a "
        "voltage, because it schedules on one lossless bus, which has no voltage. Set "
        "enforced = false for this study"
    )
    controlled = [d for d in case.devices if droop.sets_voltage(d) and not d.power_transfer()]
    if controlled:
        raise InputError(*(f"{device.label(device)}: {cause}" for device in controlled))


def _on_one_bus(case: Case) -> Case:
    """Without converters, and without the user's terms on them or on the network."""
    devices = [d for d in without_held_voltages(case).devices if not d.power_transfer()]
    if isinstance(circuit_of(case), BipolarCircuit):
        devices = [device.model_copy(update={"pole": None}) for device in devices]
    names = {device.name for device in devices}

    def is_seen(record: Constraint | Objective) -> bool:
        paths = (term.quantity for term in record.terms if term.quantity)
        chosen = (selection(path, case.devices, circuit_of(case)) for path in paths)
        return all(names.intersection(own.devices) for own in chosen)

    lossless = case.replace(
        network=None,
        security=None,
        devices=devices,
        constraints=list(filter(is_seen, case.constraints)),
        objectives=list(filter(is_seen, case.objectives)),
    )
    return with_security_of(case, lossless)


def _warn_if_stale(device: Device, own: Schedule, plan: Schedule) -> None:
    has_more = plan.keys() - {"power_kw", "voltage_pu", "converter_loss_kw", "on", EMISSIONS}
    is_silent = type(device).following is Device.following and device.role != "demand"
    if has_more and is_silent and not np.allclose(own["power_kw"], plan["power_kw"]):
        cause = (
            "it makes up the losses, but has no `following`, so its other outputs stay as planned"
        )
        warnings.warn(f"{device.label(device)}: {cause}", DcopfWarning, stacklevel=3)


def _warn_of_converter_controls(case: Case) -> None:
    for device in case.devices:
        if device.power_transfer() and droop.is_enforced(device):
            cause = "`replay_lossless` lets it hold a voltage, and ignores its enforced control"
            warnings.warn(f"{device.label(device)}: {cause}", DcopfWarning, stacklevel=3)


def _warn_of_ac_flows(case: Case) -> None:
    if not (circuit := circuit_of(case)).has_ac_lines:
        return
    records: list[Constraint | Objective] = [*case.constraints, *case.objectives]
    for record, term in ((own, term) for own in records for term in own.terms):
        chosen = selection(term.quantity, case.devices, circuit) if term.quantity else None
        if chosen and chosen.output == "flow_kw" and circuit.is_ac_line[chosen.positions].any():
            cause = "`replay_lossless` leaves the losses due to reactive power out of this flow"
            warnings.warn(f"{place_of(record, term)}: {cause}", DcopfWarning, stacklevel=3)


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
    rank[:, [bool(device.power_transfer()) for device in devices]] = np.inf
    rank[high <= low] = -np.inf
    ends = [wiring.controlled_connection(device) for device in devices]
    parts = circuit.parts[[circuit.position(bus) for bus, _ in ends]]
    for column, device in enumerate(devices):  # a converter with no supply behind it feeds back
        behind = parts == circuit.parts[circuit.position(device.bus)]
        rank[rank[:, behind].max(axis=1, initial=-np.inf) == -np.inf, column] = -np.inf
    voltage_pu = np.full(power_kw.shape, np.nan)
    for part in np.unique(parts):
        ranked = np.where(parts == part, rank, -np.inf)
        able = steps[ranked.max(axis=1) > -np.inf]
        chosen = ranked[able].argmax(axis=1)
        voltage_pu[able, chosen] = np.nan_to_num(own_pu[chosen], nan=1)
        if isinstance(circuit, BipolarCircuit):  # a part that is not tied needs one for each pole
            poles = np.array([str(pole) for _, pole in ends])
            is_enough = np.array(
                [not circuit.has_poles(b) or circuit.is_on_both(b, p) for b, p in ends]
            )
            is_other = (poles != poles[chosen, None]) & ~is_enough[chosen, None]
            ranked = np.where(is_other, ranked[able], -np.inf)
            has_second = ranked.max(axis=1) > -np.inf
            second = ranked[has_second].argmax(axis=1)
            voltage_pu[able[has_second], second] = np.nan_to_num(own_pu[second], nan=1)
    settings = np.array([power_kw, voltage_pu, low, high, 0 * power_kw, 0 * power_kw])
    unused_kw = np.column_stack([spared_kw(device, site) for device in devices])
    return Controls.with_settings(case, np.zeros(len(devices)), settings, unused_kw)
