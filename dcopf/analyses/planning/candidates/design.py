"""What is chosen, as ordinary devices and lines."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from dcopf.analyses.planning.candidates.options import Option
from dcopf.analyses.planning.candidates.sizing import Chosen
from dcopf.analyses.planning.candidates.units import device_of
from dcopf.case.candidates.equipment import BatteryCandidate, ConverterCandidate
from dcopf.case.candidates.lines import LineCandidate
from dcopf.case.candidates.planning import Planning
from dcopf.case.case import Case, site_of, with_security_of
from dcopf.case.constraints.records import ALL_EMISSIONS, Constraint, Objective, Term
from dcopf.case.validation import may_emit
from dcopf.devices.base import Device
from dcopf.network.description import Network
from dcopf.network.elements import Line

_Record = TypeVar("_Record", Constraint, Objective)


def with_lines(
    network: Network | None, options: Sequence[Option], cables: Sequence[tuple[int, Line]] = ()
) -> Network | None:
    """Each cable takes the place of the line at its position. New lines come last."""
    new = [o.candidate for o in options if isinstance(o.candidate, LineCandidate)]
    if network is None or not (new or cables):
        return network
    lines = list({**dict(enumerate(network.lines)), **dict(cables)}.values())
    return network.replace(lines=[*lines, *(line.as_built() for line in new)])


def with_ratings(case: Case, added_kw: Iterable[tuple[Option, float]]) -> list[Device]:
    """The devices of the case, with the converters that the plan sizes at their ratings."""
    if case.plan is None or not case.plan.converter:
        return list(case.devices)
    ratings_kw, site = {own.device: own.existing_kw for own in case.plan.converter}, site_of(case)
    for option, kw in added_kw:
        if isinstance(option.candidate, ConverterCandidate):
            ratings_kw[option.candidate.device] += kw
    rated = {n: case.device(n).with_converter_rating(kw, site) for n, kw in ratings_kw.items()}
    return [rated.get(device.name) or device for device in case.devices]


def as_built(case: Case, design: Sequence[Chosen]) -> Case:
    """An ordinary case, without its plan."""
    devices = with_ratings(case, ((unit.option, unit.kw) for unit in design))
    devices += filter(None, (device_of(unit, case) for unit in design))
    cables = [(unit.option.cables.position, unit.cable) for unit in design if unit.option.cables]
    kinds, site = (
        {device.kind for device in devices},
        replace(site_of(case), devices=tuple(devices)),
    )
    absent = [kind for kind in (case.plan.offered_kinds if case.plan else ()) if kind not in kinds]
    emits = may_emit(site, None)

    def is_void(path: str) -> bool:
        owner = path.rpartition(".")[0]
        is_absent = owner in absent and all(device.name != owner for device in devices)
        return is_absent or (path == ALL_EMISSIONS and not emits)

    built = case.replace(
        security=None,
        devices=devices,
        network=with_lines(case.network, [unit.option for unit in design], cables),
        plan=None,
        emissions=case.emissions if emits else None,
        constraints=_without_void_terms(case.constraints, is_void, case),
        objectives=_without_void_terms(case.objectives, is_void, case),
    )
    return with_security_of(case, built)


def _without_void_terms(
    records: Sequence[_Record], is_void: Callable[[str], bool], case: Case
) -> list[_Record]:
    """Terms on a kind of which nothing is built are 0, and no ordinary case could name them."""
    stand_in = {"quantity": f"{case.devices[0].name}.power_kw", "weight": 0}

    def kept(term: Term) -> Term:
        return term.model_copy(update=stand_in) if is_void(term.quantity or "") else term

    return [r.model_copy(update={"terms": tuple(map(kept, r.terms))}) for r in records]


def final_design(design: Sequence[Chosen], plan: Planning, case: Case, gap: float) -> list[Chosen]:
    """The units in use. If the budgets allow, ratings are rounded up within a part of the gap."""
    digits = min(max(6, 2 - math.floor(math.log10(gap or 1e-9))), 8)
    units = [_with_free_power(unit, case.time.step_hours) for unit in design if unit.is_used]
    paths = (term.quantity or "" for own in case.constraints for term in own.terms)
    limits_curtailment = any(path.endswith(".curtailed_kw") for path in paths)
    kept = ("pv", "wind") if limits_curtailment else ()
    rounded = [unit if unit.option.kind in kept else _rounded(unit, digits) for unit in units]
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
        kw = max(kw, unit.kw) if option.kva_per_kw else kw  # reactive power may use the rest
    return unit._replace(kw=kw)


def _rounded(unit: Chosen, digits: int) -> Chosen:
    option = unit.option
    if getattr(option.candidate, "min_load_share", 0):  # a larger one could not run as low
        digits = 9
    kw = min(_rounded_up(unit.kw, digits), option.kw.most)
    kwh = min(_rounded_up(unit.kwh, digits), option.kwh.most)
    start_kwh = round(unit.start_kwh / (unit.kwh or np.inf), 9) * kwh
    return unit._replace(kw=kw, kwh=kwh, start_kwh=start_kwh)


def _rounded_up(size: float, significant_digits: int) -> float:
    if size <= 0:
        return 0
    digits = significant_digits - 1 - math.floor(math.log10(size))
    return round(
        math.ceil(size * (1 - 0.01 * 0.1**significant_digits) * 10.0**digits) / 10.0**digits, digits
    )
