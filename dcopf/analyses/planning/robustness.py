"""The worst that forecast errors can do within a budget of hours. Alsaidan (2018), 4.2.4.

Each step gets a twin with the errors. Whatever ties steps together, storage above all, follows the
same schedule in both, so any mix of the two is feasible. If the twin of step t costs c_t more,
the worst choice of Γ hours costs min over λ ≥ 0 of Γ·λ + Σ w_t·max(c_t − λ·Δ, 0), by the
duality of Bertsimas and Sim (2004). That is part of the program, so no worst case is searched for.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dcopf.analyses.planning.branch import Branch, unfettered
from dcopf.analyses.planning.stand_ins import Scheduled
from dcopf.case.candidates.planning import Robustness
from dcopf.devices import wiring
from dcopf.devices.base import Device, Site
from dcopf.devices.converter import Converter
from dcopf.devices.demand.load import Load
from dcopf.devices.joint.reserve import Reserve
from dcopf.devices.sources.generator import Generator
from dcopf.devices.sources.renewable import Renewable
from dcopf.devices.trade.partner import Partner
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression, total


def adverse_site(site: Site, errors: Robustness) -> Site:
    return replace(site, devices=tuple(_adverse(device, site, errors) for device in site.devices))


def _adverse(device: Device, site: Site, errors: Robustness) -> Device:
    changes: dict[str, object] = {}
    if isinstance(device, Load):
        changes["demand_kw"] = site.time.values(device.demand_kw) * (1 + errors.load_error)
    elif isinstance(device, Renewable):
        changes = {key: None for key in ("array", "turbine") if hasattr(device, key)}
        changes["available_kw"] = device.ratings_kw(site)[0] * (1 - errors.renewable_error)
    elif isinstance(device, Partner):
        buy, sell = device.prices(site)
        changes["buy_price"] = buy + errors.price_error * np.abs(buy)
        changes |= {"sell_price": sell - errors.price_error * np.abs(sell), "sell_share": None}
    return device.model_copy(update=changes)


def add_twin(builder: Builder, normal: Branch, adverse: Site, reserve: Reserve | None) -> Branch:
    pairs = zip(normal.site.devices, adverse.devices, strict=True)
    devices = tuple(part for usual, worse in pairs for part in _following(usual, worse, normal))
    site = replace(adverse, devices=devices)
    rules = [rule for device in devices for rule in device.rules(site)]
    if reserve:
        rules.append(
            Reserve(required_kw=reserve.needed_kw(adverse), duration_hours=reserve.duration_hours)
        )
    twin = Branch.added(builder, site, normal.network.circuit, rules)
    for unit in normal.site.all(Generator):
        if not _has_ramps(unit):
            on = normal.outputs[unit.name].get("on", 1.0)
            builder.require(twin.own_kw(unit) - on * unit.min_kw, at_least=0)
            twin.commit(builder, unit, on)
    return twin


def _has_ramps(unit: Generator) -> bool:
    limits = [unit.ramp_kw_per_hour, unit.ramp_down_kw_per_hour]
    if unit.commitment:
        limits += [unit.commitment.startup_kw, unit.commitment.shutdown_kw]
    return any(limit is not None for limit in limits)


def _following(usual: Device, worse: Device, normal: Branch) -> Iterator[Device]:
    is_flexible = isinstance(worse, Load) and (worse.shift or worse.interruption or worse.contract)
    if isinstance(worse, Generator) and not _has_ramps(worse):
        yield unfettered(worse)
    elif isinstance(worse, Partner | Renewable | Converter | Load) and not is_flexible:
        yield worse
    else:
        terminal = wiring.terminals(usual, normal.site)[0]
        yield Scheduled.model_construct(
            name=usual.name,
            bus=usual.bus,
            power_kw=normal.outputs[usual.name]["power_kw"],
            limits_kw=(terminal.supply_kw, terminal.intake_kw),
            spare=partial(
                usual.reserve_limits,
                wiring.own_schedule(usual, normal.outputs[usual.name]),
                normal.site,
            ),
        )
    if is_flexible and isinstance(worse, Load) and isinstance(usual, Load):
        values = normal.site.time.values
        unset = dict.fromkeys(("shift", "interruption", "contract", "losses", "critical_kw"))
        more = {
            "name": f"{usual.name}\nerror",
            "demand_kw": values(worse.demand_kw) - values(usual.demand_kw),
        }
        yield worse.model_copy(update=unset | more)


def extra_cost(twin: Branch, normal_costs: dict[str, list[tuple[str, Expression]]]) -> Expression:
    """What each step of the twin costs more. Parts that it lacks are the same in both."""
    amounts = [Expression(np.zeros(twin.site.time.steps))]
    for name, model in twin.models.items():
        costs = model.linear_costs()
        amounts += [amount for _, amount in costs]
        amounts += [-amount for part, amount in normal_costs.get(name, ()) if part in dict(costs)]
    return total(amounts)


def minimise_worst_hours(
    builder: Builder, extras: list[tuple[float, Expression]], steps_per_year: float, scale: float
) -> None:
    """Each period comes with its weight. The errors strike in so many steps."""
    most = max(max(float(builder.range_of(extra)[1].max()) for _, extra in extras), scale)
    threshold = builder.variables(0, np.full(1, most), scale=scale)
    builder.minimise(steps_per_year * threshold)
    for weight, extra in extras:
        beyond = builder.variables(0, np.full(extra.constant.shape, most), scale=scale)
        builder.require(extra - threshold.repeated(len(extra.constant)) - beyond, at_most=0)
        builder.minimise(weight * beyond)
