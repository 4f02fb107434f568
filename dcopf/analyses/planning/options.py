"""Each thing that may be built, with the choices that are still open for it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from dcopf.analyses.planning.cycle_life import CycleLife
from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, listing
from dcopf.case.candidates.equipment import BatteryCandidate, LineCandidate, PVCandidate
from dcopf.case.candidates.planning import Planning
from dcopf.case.candidates.technology import Technology
from dcopf.case.case import Case
from dcopf.economics import annuity_factor

_SHORTEST_HOURS = 1 / 60


class Span(NamedTuple):
    """The sizes that a rating may have, if its unit is built."""

    least: float = 0
    most: float = 0
    module: float | None = None

    def whole(self) -> "Span":
        if not (module := self.module):
            return self
        fewest, most = math.ceil(self.least / module - 1e-9), math.floor(self.most / module + 1e-9)
        return Span(max(fewest, 1) * module, most * module, module)


_NO_SIZE = Span()


@dataclass(frozen=True, eq=False)
class Option:
    name: str
    candidate: BatteryCandidate | PVCandidate | LineCandidate
    investment: Floats
    """For the unit, for each kW and for each kWh."""
    yearly: dict[str, Floats]
    """The same for each part of the yearly cost."""
    bus: str | None = None
    technology: Technology | None = None
    life: CycleLife | None = None
    kw: Span = _NO_SIZE
    kwh: Span = _NO_SIZE
    depths: tuple[float, ...] = ()
    is_built: bool = False
    """Whether that is settled."""

    @property
    def kind(self) -> str:
        return "battery" if self.technology else "pv" if self.kw.most else "line"

    @property
    def per_year(self) -> Floats:
        return np.asarray(np.sum(list(self.yearly.values()), axis=0))

    @property
    def is_lumpy(self) -> bool:
        """Whether building none of it differs from building very little."""
        if isinstance(self.candidate, LineCandidate):
            return True
        return bool(self.per_year[0] or self.kw.least or self.kwh.least or self.candidate.max_units)


Node: TypeAlias = tuple[Option, ...]
"""What is left out of it is not built."""


def options_of(case: Case, plan: Planning) -> Node:
    options = list(_options(case, plan))
    names = [option.name for option in options] + [device.name for device in case.devices]
    problems = [
        f"plan: {option.name!r}: no size meets its limits, durations and modules together"
        for option in options
        if option.kw.least > option.kw.most or option.kwh.least > option.kwh.most
    ]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        problems.append(f"plan: two units would be named {listing(map(repr, twice))}")
    if not options:
        problems.append("plan: it has no candidate; add a [[plan.battery]], pv or line")
    if problems:
        raise InputError(*problems)
    return tuple(options)


def _options(case: Case, plan: Planning) -> Iterator[Option]:
    def places(given: tuple[str, ...] | None) -> list[tuple[str | None, str]]:
        if case.network is None:
            return [(case.devices[0].bus, "")]
        buses = given or case.network.bus_names
        return [(bus, (f" at {bus}" if len(buses) > 1 else "")) for bus in buses]

    def annuity(years: int | None) -> float:
        return annuity_factor(years or plan.years, plan.discount_rate)

    for battery in plan.battery:
        for name in battery.technologies:
            option = _battery(battery, plan.catalogue()[name], annuity(None), plan.life)
            stem = battery.name + (f" {name}" if len(battery.technologies) > 1 else "")
            yield from (
                replace(option, name=stem + at, bus=bus) for bus, at in places(battery.buses)
            )
    for pv in plan.pv:
        paid = np.array([pv.fixed_investment, pv.investment_per_kw, 0])
        upkeep = np.array([0, pv.upkeep_per_kw_year, 0])
        yearly = {"new_pv": paid * annuity(pv.life_years), "upkeep": upkeep}
        kw = Span(pv.min_kw, pv.max_kw, pv.module_kw).whole()
        yield from (
            Option(pv.name + at, pv, paid, yearly, bus, kw=kw) for bus, at in places(pv.buses)
        )
    labels = [line.label(line) for line in plan.line]
    for position, (line, label) in enumerate(zip(plan.line, labels, strict=True)):
        paid = np.array([line.investment, 0, 0])
        yearly = {"new_lines": paid * annuity(line.life_years) + [line.cost_per_year, 0, 0]}
        earlier = labels[:position].count(label)
        yield Option(label + (f" ({earlier + 1})" if earlier else ""), line, paid, yearly)


def _battery(given: BatteryCandidate, kind: Technology, annuity: float, life_budget: str) -> Option:
    capital = np.array([kind.fixed_investment, kind.investment_per_kw, kind.investment_per_kwh])
    installation = np.array([0, 0, kind.installation_per_kwh])
    yearly = {
        "new_batteries": capital * annuity,
        "installation": installation * annuity,
        "upkeep": np.array([0, kind.upkeep_per_kw_year, kind.upkeep_per_kwh_year]),
        "fixed_costs": np.array([kind.fixed_cost_per_year, 0, 0]),
    }
    most_kw, most_hours = given.max_kw or math.inf, given.max_hours or math.inf
    most_kwh = min(given.max_kwh or math.inf, most_kw * most_hours)
    most_kw = min(most_kw, most_kwh / (given.min_hours or _SHORTEST_HOURS))
    kw = Span(max(given.min_kw, given.min_kwh / most_hours), most_kw, given.module_kw)
    kwh = Span(max(given.min_kwh, given.min_kw * given.min_hours), most_kwh, given.module_kwh)

    life = None if kind.cycle_life is None else CycleLife(tuple((d, n) for d, n in kind.cycle_life))
    deepest = min(given.max_depth or 1, given.soc_max, life.table[-1][0] if life else 1)
    depths = life.useful_depths(deepest) if life and life_budget == "cycles" else (deepest,)
    for key, soc in (("soc_initial", given.soc_initial), ("soc_final", given.soc_final)):
        if soc is not None and not (
            depths := tuple(d for d in depths if given.soc_max - d < soc + 1e-9)
        ):
            raise InputError(
                f"plan: battery {given.name!r}: {key}: {soc:g} lies below the deepest "
                f"discharge of {kind.name}, to {given.soc_max - deepest:g}"
            )
    paid = capital + installation
    return Option("", given, paid, yearly, None, kind, life, kw.whole(), kwh.whole(), depths)
