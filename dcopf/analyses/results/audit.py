"""Recompute a result's physics and cost from the case, sharing nothing with the program."""

import math
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from dcopf.analyses.results.details import columns_of, frame_columns
from dcopf.analyses.results.gap import relative_gap
from dcopf.analyses.results.result import Result
from dcopf.analyses.small_signal.margin import margin_checks
from dcopf.base.arrays import Floats, Indices, row_sums
from dcopf.base.checks import Check, Kind, equal
from dcopf.base.errors import InputError, NoSolutionError, listing
from dcopf.case.case import Case, circuit_of
from dcopf.case.constraints.values import Operation
from dcopf.devices import reactive, wiring
from dcopf.devices.base import Device, Schedule
from dcopf.devices.droop_audit import control_checks
from dcopf.devices.fleet import Fleet, fleets_of
from dcopf.devices.site import Site
from dcopf.model.spec import BlockSpec, spec_of
from dcopf.network.bipolar.circuit import POLES, BipolarCircuit
from dcopf.network.by_section import state_checks
from dcopf.network.circuit import Circuit

_RELATIVE = 1e-6  # of the largest power, stored energy or turnover in the result
_ABSOLUTE = 1e-9
_VOLTAGE_PU = 1e-8
_ORDINARY_STORAGE_HOURS, _ORDINARY_STORAGE_KWH = 10_000, 10_000

_Place: TypeAlias = str | list[str] | Fleet
"""A name; the name of each column of a check; or the fleet whose members are its rows."""
_Fleets: TypeAlias = list[tuple[Fleet, Schedule]]
_Costs: TypeAlias = list[tuple[list[str], str, Floats]]
"""Names of devices, a part of their cost, and its amounts with a row for each of them."""


@dataclass(frozen=True)
class Audit:
    """The result of `audit`. In a condition such as `if`, it is true if the schedule passed."""

    residuals: Mapping[str, float]
    """The largest residual of each kind, such as `balance_kw`, in the unit that ends its name."""
    failures: tuple[str, ...]
    """A message for each constraint that is violated beyond its tolerance, with place and step."""

    @property
    def passed(self) -> bool:
        """Whether there are no failures."""
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed


def audit(case: Case, result: Result) -> Audit:
    """Check a schedule against a case, independently of the optimisation.

    The audit recomputes the power balances, the limits, the stored energy and the cost from the
    case and the frames of the result. It does not check prices, and it does not repeat the proof of
    the lower bound. `solve` audits each result before it returns it.

    Parameters
    ----------
    case : Case
        The case whose constraints must hold.
    result : Result
        The schedule to check. If it does not fit the case, that is reported as a failure.

    Returns
    -------
    Audit
        The largest residuals, and a message for each violated constraint.

    Examples
    --------
    >>> grid = dcopf.Grid(name="grid", max_import_kw=50, max_export_kw=0, buy_price=[0.1, 0.3])
    >>> shop = dcopf.Load(name="shop", demand_kw=10)
    >>> case = dcopf.Case(time=dcopf.Time(step_minutes=60, steps=2), devices=[grid, shop])
    >>> result = dcopf.solve(case)
    >>> dcopf.audit(case, result).passed
    True
    >>> dcopf.audit(case.with_values({"grid.max_import_kw": 8}), result).passed
    False
    """
    return audit_block(spec_of(case), circuit_of(case), result, case)


def passed(findings: Audit, place: str = "") -> Audit:
    if not findings.passed:
        raise NoSolutionError(
            f"{place}the schedule failed the audit: {listing(findings.failures, most=3)}"
        )
    return findings


def audit_block(
    spec: BlockSpec, circuit: Circuit, result: Result, case: Case | None = None
) -> Audit:
    """With a case, its margin of stability is checked too."""
    site = spec.site
    try:
        with np.errstate(all="ignore"):
            operation = _operation(result, spec, circuit)
            schedules = operation.outputs
            fleets = [(fleet, fleet.joined(schedules)) for fleet in fleets_of(site)]
            own = {d.name: wiring.own_schedule(d, schedules[d.name]) for d in site.devices}
            costs = _fleet_costs(fleets, site) + _shared_costs(own, operation, spec)
            checks: list[tuple[_Place, Check]] = [
                *_fleet_checks(fleets, site),
                *_joint_checks(own, spec),
                *((c.label(c), operation.check(c)) for c in spec.constraints),
                *_network_checks(result, operation, fleets, site),
                *_cost_checks(result, costs),
                *(margin_checks(case, schedules, operation.voltage_pu) if case else ()),
            ]
            tolerances = _tolerances([joined for _, joined in fleets], costs, site, circuit)
    except KeyError as missing:
        return Audit({}, (f"the result does not fit the case: it lacks {missing}",))
    except InputError as error:
        return Audit({}, tuple(error.within("the result does not fit the case")))

    residuals: dict[str, float] = dict.fromkeys(tolerances, 0.0)
    failures: list[str] = []
    for place, (kind, rule, excess) in checks:
        worst = float(excess.max(initial=0))
        if worst > residuals[kind] or math.isnan(worst):
            residuals[kind] = worst
        if not worst <= tolerances[kind]:  # so that NaN fails
            failures += _failures(place, Check(kind, rule, excess), tolerances[kind], site)
    return Audit(residuals, tuple(failures))


def _failures(place: _Place, check: Check, tolerance: float, site: Site) -> Iterator[str]:
    """One for each member of a fleet that fails; else one, at the worst place."""
    kind, rule, excess = check
    if isinstance(place, Fleet):
        for member, row in zip(place.members, excess.reshape(len(place.members), -1), strict=True):
            if not row.max(initial=0) <= tolerance:
                yield from _failures(member.label(member), Check(kind, rule, row), tolerance, site)
        return
    step, *column = np.unravel_index(np.argmax(excess), excess.shape)
    where = place if isinstance(place, str) else place[column[0]]
    when = f" at step {step}" if len(excess) == site.time.steps else ""
    yield f"{where}: {rule} is off by {excess.max():.3g} ({kind}){when}"


def _values(frame: pd.DataFrame, columns: list[str], site: Site) -> Floats:
    if len(frame) != site.time.steps:
        raise KeyError("a row for each step")
    return (frame if frame.columns.tolist() == columns else frame[columns]).to_numpy(np.float64)


def _schedules(result: Result, site: Site) -> dict[str, Schedule]:
    frames = result.power_kw, result.energy_kwh, result.voltage_pu
    power_kw, energy_kwh, voltage_pu = map(frame_columns, frames)
    only_bus = next(iter(voltage_pu), "") if len(voltage_pu) < 2 else None
    schedules: dict[str, Schedule] = {}
    for device in site.devices:
        name = device.name
        schedules[name] = own = dict(columns_of(result.details, name))
        own["power_kw"], own["voltage_pu"] = (
            power_kw[name],
            voltage_pu[only_bus or _place(device, voltage_pu)],
        )
        if name in energy_kwh:
            own["energy_kwh"] = energy_kwh[name]
        if set(map(len, own.values())) != {site.time.steps}:
            raise KeyError("a row for each step")
    return schedules


def _place(device: Device, names: Container[str]) -> str:
    """The column of its bus, or of its pole there."""
    if device.bus in names:
        return str(device.bus)
    return f"{device.bus}.{device.pole if device.pole in POLES else 'across'}"


def _operation(result: Result, spec: BlockSpec, circuit: Circuit) -> Operation:
    site = spec.site
    schedules = _schedules(result, site)
    voltage_pu = _values(result.voltage_pu, circuit.buses, site)
    current_a = _values(result.current_a, circuit.line_names, site)
    return Operation(site, spec.named_devices, circuit, schedules, voltage_pu, current_a)


def fitting_schedules(result: Result, site: Site) -> dict[str, Schedule]:
    """Each device's outputs, or an InputError if the result is of another case."""
    try:
        return _schedules(result, site)
    except KeyError as missing:
        raise InputError(f"the result does not fit the case: it lacks {missing}") from None


def operation_of(case: Case, result: Result) -> Operation:
    return _operation(result, spec_of(case), circuit_of(case))


def _own(operation: Operation, site: Site) -> dict[str, Schedule]:
    return {d.name: wiring.own_schedule(d, operation.outputs[d.name]) for d in site.devices}


def operation_costs(operation: Operation, spec: BlockSpec) -> dict[str, dict[str, float]]:
    """By owner and part."""
    own, costs = _own(operation, site := spec.site), {}
    for device in site.devices:
        parts = wiring.costs(device, own[device.name], site)
        costs[device.name] = {part: float(amounts.sum()) for part, amounts in parts.items()}
    for (name,), part, amounts in _shared_costs(own, operation, spec):
        paid = costs.setdefault(name, {})
        paid[part] = paid.get(part, 0) + float(amounts.sum())
    return costs


def device_checks(operation: Operation, spec: BlockSpec) -> Iterator[tuple[str, Check]]:
    """Of each device by itself, and of their joint constraints."""
    own = _own(operation, site := spec.site)
    for device in site.devices:
        place = device.label(device)
        yield from ((place, check) for check in wiring.audit(device, own[device.name], site))
    yield from _joint_checks(own, spec)


def _joint_checks(own: Mapping[str, Schedule], spec: BlockSpec) -> Iterator[tuple[str, Check]]:
    for joint in spec.joint_constraints:
        yield from ((joint.place, check) for check in joint.audit(own, spec.site))


def _fleet_checks(fleets: _Fleets, site: Site) -> Iterator[tuple[_Place, Check]]:
    for fleet, schedule in fleets:
        device = fleet.device
        place = device.label(device) if fleet.is_alone else fleet
        for check in wiring.audit(device, wiring.own_schedule(device, schedule), site):
            yield place, check


def _fleet_costs(fleets: _Fleets, site: Site) -> _Costs:
    costs = []
    for fleet, schedule in fleets:
        parts = wiring.costs(fleet.device, wiring.own_schedule(fleet.device, schedule), site)
        names = fleet.names
        costs += [(names, part, np.reshape(parts[part], (len(names), -1))) for part in parts]
    return costs


def _shared_costs(own: Mapping[str, Schedule], operation: Operation, spec: BlockSpec) -> _Costs:
    """Those that joint constraints and the user's objectives add."""
    costs = []
    for joint in spec.joint_constraints:
        for name, parts in joint.costs(own, spec.site).items():
            costs += [([name], part, amounts[None]) for part, amounts in parts.items()]
    for objective in spec.objectives:
        by_owner = operation.costs(objective).items()
        costs += [([name], objective.name, amounts[None]) for name, amounts in by_owner]
    return costs


def _network_checks(
    result: Result, operation: Operation, fleets: _Fleets, site: Site
) -> Iterator[tuple[_Place, Check]]:
    circuit, voltage_pu = operation.circuit, operation.voltage_pu
    buses, powers_kw = list[Indices](), list[Floats]()
    for fleet, schedule in fleets:
        device = fleet.device
        buses += [fleet.buses(circuit, *own) for own in wiring.connections(device, site)]
        powers_kw += (given_kw := device.terminal_injections(schedule))
        if len(given_kw) > 1:
            check = equal("balance_kw", "terminals", np.sum(given_kw, axis=0), schedule["power_kw"])
            yield device.label(device), check
        for check in control_checks(device, schedule, voltage_pu, site, circuit):
            yield device.label(device), check
        if (held := device.held_voltage_pu(site)) is not None:
            for bus in circuit.held_positions(*wiring.controlled_connection(device)):
                wanted = np.where(np.isnan(held), found := voltage_pu[:, bus], held)
                yield device.label(device), equal("voltage_pu", "held voltage", found, wanted)
    injected_kw = row_sums(np.vstack(powers_kw), np.concatenate(buses), len(circuit.buses)).T
    state = voltage_pu, operation.current_a, _values(result.loss_kw, circuit.line_names, site)
    kvar = None
    if circuit.has_ac_lines:
        for device in site.devices:
            checks = reactive.audit(device, operation.outputs[device.name], site, circuit)
            yield from ((device.label(device), check) for check in checks)
        kvar = reactive.injected_kvar(site, operation.outputs, circuit)
    is_tied = wiring.tied_poles(site, circuit).T if isinstance(circuit, BipolarCircuit) else None
    yield from state_checks(circuit, injected_kw, *state, injected_kvar=kvar, is_tied=is_tied)


def _cost_checks(result: Result, costs: _Costs) -> Iterator[tuple[str, Check]]:
    def same(rule: str, reported: float, recomputed: float) -> Check:
        return equal("cost", rule, np.array([reported]), recomputed)

    reported = result.device_costs.to_numpy(np.float64)
    names, parts = result.device_costs.index.tolist(), result.device_costs.columns.tolist()
    row_of, column_of = ({key: at for at, key in enumerate(keys)} for keys in (names, parts))
    recomputed = np.zeros(reported.shape)
    for owners, part, amounts in costs:
        if part not in column_of and not amounts.any():
            continue  # an objective on a kind of which a plan has built nothing
        recomputed[[row_of[name] for name in owners], column_of[part]] += amounts.sum(axis=1)
    total, errors = float(recomputed.sum()), np.abs(reported - recomputed)
    is_off = ~(errors <= _ABSOLUTE) | (errors == errors.max(initial=0)) & (errors > 0)
    for row, column in zip(*np.nonzero(is_off), strict=True):
        yield (
            repr(names[row]),
            same(f"cost of {parts[column]}", reported[row, column], recomputed[row, column]),
        )
    yield "result", same("total_cost", result.total_cost, total)
    if result.lower_bound is not None:
        yield "result", Check("cost", "lower_bound", np.array([result.lower_bound - total]))
        gap = relative_gap(result.total_cost, result.lower_bound)
        yield "result", same("gap", np.nan if result.gap is None else result.gap, gap)


def _tolerances(
    schedules: list[Schedule], costs: _Costs, site: Site, circuit: Circuit
) -> dict[Kind, float]:
    def of_all(*outputs: str) -> list[Floats]:
        return [own[name] for own in schedules for name in outputs if name in own]

    def allowed(values: list[Floats]) -> float:
        sizes = np.abs(np.concatenate([np.zeros(1), *values], axis=None))
        return _ABSOLUTE + _RELATIVE * float(sizes[np.isfinite(sizes)].max(initial=0))

    power_kw = allowed(of_all("power_kw", "demand_kw", "reactive_kvar"))
    # A store that stands for "no limit" must not hide errors as large as the day's whole flow.
    ordinary_kwh = max(power_kw * _ORDINARY_STORAGE_HOURS, _RELATIVE * _ORDINARY_STORAGE_KWH)
    energy_kwh = min(allowed(of_all("energy_kwh")), ordinary_kwh)
    turnover = np.array([sum(np.abs(amounts).sum() for _, _, amounts in costs)])
    return {
        "balance_kw": power_kw,
        "limit_kw": power_kw,
        "exclusivity_kw": power_kw,
        "energy_kwh": max(energy_kwh, power_kw * site.time.step_hours),
        "voltage_pu": _VOLTAGE_PU,
        "current_a": power_kw / float(circuit.kw_per_ampere.min(initial=np.inf)),
        "loss_kw": power_kw,
        "commitment": _ABSOLUTE,
        "cost": allowed([turnover]),
        "constraint": _RELATIVE,
    }
