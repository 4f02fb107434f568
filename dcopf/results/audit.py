"""Recompute a result's physics and cost from the case, sharing nothing with the program."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dcopf.arrays import Floats
from dcopf.case.case import Case, circuit_of, rules_of, site_of
from dcopf.checks import Check, Kind, equal
from dcopf.devices import wiring
from dcopf.devices.base import Rule, Schedule, Site
from dcopf.errors import InputError
from dcopf.network.audit import network_checks
from dcopf.network.circuit import Circuit
from dcopf.results.result import Result, relative_gap

_RELATIVE = 1e-6  # of the largest power, stored energy or turnover in the result
_ABSOLUTE = 1e-9
_VOLTAGE_PU = 1e-8


@dataclass(frozen=True)
class Audit:
    """What an audit found."""

    residuals: Mapping[str, float]
    """The largest residual of each kind, in the unit that ends its name."""
    failures: tuple[str, ...]
    """Each rule that is broken beyond the tolerance, with its place and its step."""

    @property
    def passed(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed


def audit(case: Case, result: Result) -> Audit:
    """Check balances, limits, stored energy, exclusivity and cost, from these two alone."""
    site, circuit = site_of(case), circuit_of(case)
    try:
        with np.errstate(all="ignore"):
            schedules, rules = _schedules(result, site), rules_of(case, site)
            own = {d.name: wiring.own_schedule(d, schedules[d.name]) for d in site.devices}
            costs = schedule_costs(own, site, rules)
            checks: list[tuple[str | list[str], Check]] = [
                *device_checks(own, site, rules),
                *_network_checks(result, schedules, site, circuit),
                *_cost_checks(result, costs),
            ]
            tolerances = _tolerances(schedules, costs, site, circuit)
    except KeyError as missing:
        return Audit({}, (f"the result does not fit the case: it lacks {missing}",))

    residuals: dict[str, float] = dict.fromkeys(tolerances, 0.0)
    failures = []
    for place, (kind, rule, excess) in checks:
        worst = float(excess.max(initial=0))
        if worst > residuals[kind] or math.isnan(worst):
            residuals[kind] = worst
        if not worst <= tolerances[kind]:  # so that NaN fails
            step, *column = np.unravel_index(np.argmax(excess), excess.shape)
            where = place if isinstance(place, str) else place[column[0]]
            when = f" at step {step}" if len(excess) == site.time.steps else ""
            failures.append(f"{where}: {rule} is off by {worst:.3g} ({kind}){when}")
    return Audit(residuals, tuple(failures))


def _values(frame: pd.DataFrame, columns: list[str], site: Site) -> Floats:
    if len(frame) != site.time.steps:
        raise KeyError("a row for each step")
    return (frame if frame.columns.tolist() == columns else frame[columns]).to_numpy(np.float64)


def _schedules(result: Result, site: Site) -> dict[str, Schedule]:
    def columns(frame: pd.DataFrame) -> dict[str, Floats]:
        if len(frame) != site.time.steps:
            raise KeyError("a row for each step")
        return dict(zip(frame.columns.tolist(), frame.to_numpy(np.float64).T, strict=True))

    power_kw, energy_kwh = columns(result.power_kw), columns(result.energy_kwh)
    voltage_pu = columns(result.voltage_pu)
    only_bus = next(iter(voltage_pu), "") if len(voltage_pu) < 2 else None
    return {
        device.name: columns(result.details[device.name])
        | {"power_kw": power_kw[device.name], "voltage_pu": voltage_pu[only_bus or str(device.bus)]}
        | ({"energy_kwh": energy_kwh[device.name]} if device.name in energy_kwh else {})
        for device in site.devices
    }


def fitting_schedules(result: Result, site: Site) -> dict[str, Schedule]:
    """Each device's outputs, or an InputError if the result is of another case."""
    try:
        return _schedules(result, site)
    except KeyError as missing:
        raise InputError(f"the result does not fit the case: it lacks {missing}") from None


def schedule_costs(
    own: Mapping[str, Schedule], site: Site, rules: list[Rule]
) -> dict[str, dict[str, Floats]]:
    """By device, part and step. `own` holds each device's `wiring.own_schedule`."""
    costs = {device.name: wiring.costs(device, own[device.name], site) for device in site.devices}
    for rule in rules:
        for name, parts in rule.costs(own, site).items():
            costs[name] |= parts
    return costs


def device_checks(
    own: Mapping[str, Schedule], site: Site, rules: list[Rule]
) -> Iterator[tuple[str, Check]]:
    for device in site.devices:
        place = device.label(device)
        yield from ((place, check) for check in wiring.audit(device, own[device.name], site))
    for rule in rules:
        yield from ((rule.place, check) for check in rule.audit(own, site))


def _network_checks(
    result: Result, schedules: Mapping[str, Schedule], site: Site, circuit: Circuit
) -> Iterator[tuple[str | list[str], Check]]:
    voltage_pu = _values(result.voltage_pu, circuit.buses, site)
    injected_kw = np.zeros_like(voltage_pu)
    for device in site.devices:
        for bus, power_kw in wiring.injections(device, schedules[device.name]):
            injected_kw[:, circuit.position(bus)] += power_kw
        if (held := device.held_voltage_pu(site)) is not None:
            found = voltage_pu[:, circuit.position(wiring.controlled_bus(device))]
            wanted = np.where(np.isnan(held), found, held)
            yield device.label(device), equal("voltage_pu", "held voltage", found, wanted)
    yield from network_checks(
        circuit,
        injected_kw,
        voltage_pu,
        _values(result.current_a, circuit.line_names, site),
        _values(result.loss_kw, circuit.line_names, site),
    )


def _cost_checks(
    result: Result, costs: Mapping[str, Mapping[str, Floats]]
) -> Iterator[tuple[str, Check]]:
    def same(rule: str, reported: float, recomputed: float) -> Check:
        return equal("cost", rule, np.array([reported]), recomputed)

    table, total = result.device_costs, 0.0
    rows = (dict(zip(table.columns.tolist(), row, strict=True)) for row in table.to_numpy())
    reported = dict(zip(table.index.tolist(), rows, strict=True))
    for name, parts in costs.items():
        total += sum(float(amounts.sum()) for amounts in parts.values())
        for part in {*parts, *reported[name]}:
            if part in parts or reported[name][part] != 0:
                recomputed = float(np.sum(parts.get(part, 0.0)))
                yield repr(name), same(f"cost of {part}", reported[name][part], recomputed)
    yield "result", same("total_cost", result.total_cost, total)
    if result.lower_bound is not None:
        yield "result", Check("cost", "lower_bound", np.array([result.lower_bound - total]))
        gap = relative_gap(result.total_cost, result.lower_bound)
        yield "result", same("gap", np.nan if result.gap is None else result.gap, gap)


def _tolerances(
    schedules: Mapping[str, Schedule],
    costs: Mapping[str, Mapping[str, Floats]],
    site: Site,
    circuit: Circuit,
) -> dict[Kind, float]:
    def of_all(*outputs: str) -> list[Floats]:
        return [own[name] for own in schedules.values() for name in outputs if name in own]

    def allowed(values: object) -> float:
        sizes = np.abs(np.asarray(values, dtype=np.float64))
        return _ABSOLUTE + _RELATIVE * float(sizes[np.isfinite(sizes)].max(initial=0))

    power_kw = allowed(of_all("power_kw", "demand_kw"))
    turnover = sum(np.abs(amounts).sum() for parts in costs.values() for amounts in parts.values())
    return {
        "balance_kw": power_kw,
        "limit_kw": power_kw,
        "exclusivity_kw": power_kw,
        "energy_kwh": max(allowed(of_all("energy_kwh")), power_kw * site.time.step_hours),
        "voltage_pu": _VOLTAGE_PU,
        "current_a": power_kw / float(circuit.kw_per_ampere.min(initial=np.inf)),
        "loss_kw": power_kw,
        "commitment": _ABSOLUTE,
        "cost": allowed([turnover]),
    }
