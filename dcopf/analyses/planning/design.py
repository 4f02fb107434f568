"""What is chosen, as ordinary devices and lines."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from dcopf.analyses.planning.options import Option
from dcopf.analyses.planning.sizing import Chosen, Sizes
from dcopf.base.arrays import Floats
from dcopf.case.candidates.equipment import BatteryCandidate, LineCandidate, PVCandidate
from dcopf.case.candidates.planning import Planning
from dcopf.case.case import Case, site_of
from dcopf.case.constraints.records import Constraint, Objective, Term
from dcopf.devices.base import Device
from dcopf.devices.sources.pv import PV
from dcopf.devices.sources.sized_pv import SizedPV
from dcopf.devices.storage.battery import Battery
from dcopf.devices.storage.reserve import StorageLimits
from dcopf.devices.storage.sized import SizedBattery
from dcopf.network.description import Network
from dcopf.network.elements import Line

_Record = TypeVar("_Record", Constraint, Objective)


def battery_of(option: Option, kw: float, kwh: float, depth: float, soc: float) -> Battery:
    given, kind = option.candidate, option.technology
    assert isinstance(given, BatteryCandidate)
    assert kind is not None
    ends = [share for share in (given.soc_initial, given.soc_final) if share is not None]
    soc_min = min([round(given.soc_max - depth, 12), *ends])
    return Battery(
        name=option.name,
        bus=option.bus,
        capacity_kwh=kwh,
        max_charge_kw=kw,
        max_discharge_kw=kw,
        charge_efficiency=kind.charge_efficiency,
        discharge_efficiency=kind.discharge_efficiency,
        self_discharge_per_hour=kind.self_discharge_per_hour,
        wear_cost_per_kwh=kind.wear_cost_per_kwh,
        soc_min=soc_min,
        soc_max=given.soc_max,
        soc_initial=min(max(soc, soc_min), given.soc_max),
        soc_final=given.soc_final,
    )


def pv_of(option: Option, kw: float, case: Case) -> PV:
    """Under the weather of this case, which may be a part of the whole."""
    assert case.plan is not None
    assert isinstance(option.candidate, PVCandidate)
    given = next(pv for pv in case.plan.pv if pv.name == option.candidate.name)
    if given.like is None:
        available_kw: Floats = kw * case.time.values(given.output_per_kw)
        return PV(name=option.name, bus=option.bus, available_kw=available_kw)
    model = case.device(given.like)
    assert isinstance(model, PV)
    assert model.array is not None
    return PV(name=option.name, bus=option.bus, array=model.array.replace(rated_kw=kw))


def sized_battery(unit: Sizes) -> SizedBattery:
    option = unit.option
    assert isinstance(option.candidate, BatteryCandidate)
    widest = battery_of(option, option.kw.most, option.kwh.most, option.depths[-1], 1)
    ceiling_kwh = option.candidate.soc_max * unit.kwh
    limits = StorageLimits(ceiling_kwh - unit.usable_kwh, ceiling_kwh, unit.kw)
    return SizedBattery.of(
        widest, sizes=limits, start_kwh=unit.start_kwh, typical_kwh=unit.scale_kwh
    )


def sized_pv(unit: Sizes, case: Case) -> SizedPV:
    option = unit.option
    available_kw = pv_of(option, option.kw.most, case).ratings_kw(site_of(case))[0]
    share = unit.kw / option.kw.most
    return SizedPV.model_construct(
        name=option.name, bus=option.bus, available_kw=available_kw, share=share
    )


def with_lines(network: Network | None, options: Sequence[Option]) -> Network | None:
    new = [o.candidate for o in options if isinstance(o.candidate, LineCandidate)]
    if network is None or not new:
        return network
    lines = [Line(**{key: getattr(line, key) for key in Line.model_fields}) for line in new]
    return network.replace(lines=[*network.lines, *lines])


def as_built(case: Case, design: Sequence[Chosen]) -> Case:
    devices: list[Device] = list(case.devices)
    for unit in design:
        if unit.option.kind == "battery":
            soc = unit.start_kwh / (unit.kwh or np.inf)
            devices.append(battery_of(unit.option, unit.kw, unit.kwh, unit.option.depths[0], soc))
        elif unit.option.kind == "pv":
            devices.append(pv_of(unit.option, unit.kw, case))
    network = with_lines(case.network, [unit.option for unit in design])
    kinds = {device.kind for device in devices}
    absent = [kind for kind in (case.plan.offered_kinds if case.plan else ()) if kind not in kinds]
    return case.replace(
        devices=devices,
        network=network,
        plan=None,
        constraints=_without_kinds(case.constraints, absent, case),
        objectives=_without_kinds(case.objectives, absent, case),
    )


def _without_kinds(records: Sequence[_Record], kinds: list[str], case: Case) -> list[_Record]:
    """Terms on a kind of which nothing is built are 0, and no ordinary case could name them."""
    stand_in = {"quantity": f"{case.devices[0].name}.power_kw", "weight": 0}
    names = {device.name for device in case.devices}

    def kept(term: Term) -> Term:
        owner = (term.quantity or "").rpartition(".")[0]
        return term.model_copy(update=stand_in) if owner in kinds and owner not in names else term

    return [r.model_copy(update={"terms": tuple(map(kept, r.terms))}) for r in records]


def final_design(design: Sequence[Chosen], plan: Planning, case: Case) -> list[Chosen]:
    """The units in use, with ratings rounded up to six digits if the budgets allow."""
    units = [_with_free_power(unit, case.time.step_hours) for unit in design if unit.is_used]
    paths = (term.quantity or "" for own in case.constraints for term in own.terms)
    limits_curtailment = any(path.endswith(".curtailed_kw") for path in paths)
    rounded = [u if limits_curtailment and u.option.kind == "pv" else _rounded(u) for u in units]
    paid = sum(
        (np.array([u.option.investment, u.option.per_year]) @ u.amounts for u in rounded),
        np.zeros(2),
    )
    budgets = [
        np.inf if budget is None else budget for budget in (plan.budget, plan.budget_per_year)
    ]
    return rounded if (paid <= budgets).all() else units


def _with_free_power(unit: Chosen, step_hours: float) -> Chosen:
    """A power that costs nothing is all that could be used."""
    option, kw = unit.option, unit.kw
    given, kind = option.candidate, option.technology
    if (
        isinstance(given, BatteryCandidate)
        and kind
        and not (option.per_year[1] or option.kw.module)
    ):
        hours = max(
            given.min_hours, min(step_hours * kind.charge_efficiency, given.max_hours or np.inf)
        )
        kw = max(min(unit.kwh / hours, option.kw.most), option.kw.least)
    return unit._replace(kw=kw)


def _rounded(unit: Chosen) -> Chosen:
    option = unit.option
    kw, kwh = min(_rounded_up(unit.kw), option.kw.most), min(_rounded_up(unit.kwh), option.kwh.most)
    start_kwh = round(unit.start_kwh / (unit.kwh or np.inf), 9) * kwh
    return unit._replace(kw=kw, kwh=kwh, start_kwh=start_kwh)


def _rounded_up(size: float) -> float:
    if size <= 0:
        return 0
    digits = 5 - math.floor(math.log10(size))
    return round(math.ceil(size * (1 - 1e-8) * 10.0**digits) / 10.0**digits, digits)
