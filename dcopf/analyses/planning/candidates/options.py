"""Each thing that may be built, with the choices that are still open for it."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from dcopf.analyses.planning.candidates.cycle_life import CycleLife
from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, exact, listing
from dcopf.case.candidates.equipment import (
    BatteryCandidate,
    ConverterCandidate,
    Plant,
    PricedByPower,
)
from dcopf.case.candidates.lines import CableCandidate, LineCandidate
from dcopf.case.candidates.planning import Planning
from dcopf.case.candidates.technology import Technology
from dcopf.case.case import Case
from dcopf.economics import annuity_factor
from dcopf.network.description import Network, bipolar_buses, buses_of_kind
from dcopf.network.elements import Line, Pole

SHORTEST_HOURS = 1 / 60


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
Kind: TypeAlias = Literal["battery", "pv", "wind", "generator", "converter", "line", "cable"]
_PARTS = {"generator": "new_generators", "converter": "new_converters"}


@dataclass(frozen=True, eq=False)
class Option:
    name: str
    kind: Kind
    candidate: Plant | ConverterCandidate | LineCandidate | CableCandidate
    investment: Floats
    """For the unit, for each kW, for each kWh, and for each of its `cables`."""
    yearly: dict[str, Floats]
    """The same for each part of the yearly cost."""
    life_years: int
    bus: str | None = None
    technology: Technology | None = None
    life: CycleLife | None = None
    kw: Span = _NO_SIZE
    kwh: Span = _NO_SIZE
    depths: tuple[float, ...] = ()
    cables: "Cables | None" = None
    is_built: bool = False
    """Whether that is settled."""
    pole: Pole | None = None
    kva_per_kw: float = 0
    """0 unless it stands on an AC feeder."""

    @property
    def per_year(self) -> Floats:
        return np.asarray(np.sum(list(self.yearly.values()), axis=0))

    @property
    def is_lumpy(self) -> bool:
        """Whether building none of it differs from building very little."""
        most_units = getattr(self.candidate, "max_units", None)
        has_step = self.per_year[0] or self.kw.least or self.kwh.least or most_units
        return self.kind == "line" or bool(has_step)

    @property
    def is_needed(self) -> bool:
        """Whether the case has no network without it."""
        return self.cables is not None and self.cables.existing is None

    @property
    def open_choices(self) -> int:
        """How many things a search may have to branch on."""
        in_modules = [span.module and span.least < span.most for span in (self.kw, self.kwh)]
        counts = len(self.depths), len(self.cables.open) if self.cables else 0
        is_open = [self.is_lumpy and not self.is_built, *in_modules, *(n > 1 for n in counts)]
        return sum(map(bool, is_open))


class Cables(NamedTuple):
    """What one line of the network may be made of."""

    position: int
    lines: tuple[Line, ...]
    """From the highest resistance to the lowest."""
    resistances_ohm: tuple[float, ...]
    existing: int | None
    """Which of them is there already."""
    open: range
    """Those that may still be chosen."""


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
        problems.append(
            "plan: it has no candidate; add one, such as a [[plan.battery]] or [[plan.pv]]"
        )
    if problems:
        raise InputError(*problems)
    return tuple(options)


def _options(case: Case, plan: Planning) -> Iterator[Option]:
    bipolar = bipolar_buses(case.network) if case.network else set()
    on_feeders = buses_of_kind(case.network, "ac") if case.network else set()

    def placed(option: Option, name: str, bus: str | None, given: Plant) -> Option:
        pole, kva_per_kw = given.pole if bus in bipolar else None, given.kva_per_kw
        return replace(
            option, name=name, bus=bus, pole=pole, kva_per_kw=kva_per_kw * (bus in on_feeders)
        )

    def places(given: tuple[str, ...] | None) -> list[tuple[str | None, str]]:
        if case.network is None:
            return [(case.devices[0].bus, "")]
        buses = given or case.network.bus_names
        return [(bus, (f" at {bus}" if len(buses) > 1 else "")) for bus in buses]

    for battery in plan.battery:
        numbers = [f" {n + 1}" for n in range(battery.units_per_bus) if battery.units_per_bus > 1]
        for name, number in itertools.product(battery.technologies, numbers or [""]):
            option = _battery(battery, plan.catalogue()[name], plan)
            stem = battery.name + (f" {name}" if len(battery.technologies) > 1 else "") + number
            yield from (
                placed(option, stem + at, bus, battery) for bus, at in places(battery.buses)
            )
    for kind in ("pv", "wind", "generator"):
        for source in getattr(plan, kind):
            option = _rated(
                kind, source, Span(source.min_kw, source.max_kw, source.module_kw), plan
            )
            yield from (
                placed(option, source.name + at, bus, source) for bus, at in places(source.buses)
            )
    for converter in plan.converter:
        added_kw = Span(0, converter.max_kw - converter.existing_kw, converter.module_kw)
        option, bus = (
            _rated("converter", converter, added_kw, plan),
            case.device(converter.device).bus,
        )
        yield replace(option, name=f"rating of {converter.device}", bus=bus)
    for cable in plan.cable:
        assert case.network is not None
        yield from (
            _cable(cable, name, case.network, plan) for name in cable.line_names(case.network)
        )
    labels = [line.label(line) for line in plan.line]
    for position, (line, label) in enumerate(zip(plan.line, labels, strict=True)):
        paid, years = np.array([line.investment, 0, 0]), line.life_years or plan.years
        per_year = paid * annuity_factor(years, plan.discount_rate) + [line.cost_per_year, 0, 0]
        earlier = labels[:position].count(label)
        name = label + (f" ({earlier + 1})" if earlier else "")
        yield Option(name, "line", line, paid, {"new_lines": per_year}, years)


def _rated(kind: Kind, given: PricedByPower, kw: Span, plan: Planning) -> Option:
    assert isinstance(given, Plant | ConverterCandidate)
    paid, years = (
        np.array([given.fixed_investment, given.investment_per_kw, 0]),
        given.life_years or plan.years,
    )
    yearly = {
        _PARTS.get(kind, f"new_{kind}"): paid * annuity_factor(years, plan.discount_rate),
        "upkeep": np.array([0, given.upkeep_per_kw_year, 0]),
    }
    return Option("", kind, given, paid, yearly, years, kw=kw.whole())


def _cable(given: CableCandidate, name: str, network: Network, plan: Planning) -> Option:
    line = network.lines[position := network.line_names.index(name)]
    assert line.length_m is not None
    offers = [
        (cable.along(line), cable.investment_per_m * line.length_m) for cable in given.catalogue
    ]
    offers += [(line, 0)] if given.existing else []
    is_ac = line.from_bus in buses_of_kind(network, "ac")

    def resistance_ohm(own: Line) -> float:
        return (own.phase_ohm or 0).real if is_ac else own.resistance_ohm

    offers.sort(key=lambda offer: -resistance_ohm(offer[0]))
    lines, prices = zip(*offers, strict=True)
    existing = next((at for at, own in enumerate(lines) if own is line), None)
    paid, years = np.array([0, 0, 0, *prices], dtype=np.float64), given.life_years or plan.years
    yearly = {"new_cables": paid * annuity_factor(years, plan.discount_rate)}
    cables = Cables(position, lines, tuple(map(resistance_ohm, lines)), existing, range(len(lines)))
    return Option(
        f"cable {name}", "cable", given, paid, yearly, years, cables=cables, is_built=True
    )


def _battery(given: BatteryCandidate, kind: Technology, plan: Planning) -> Option:
    annuity = annuity_factor(plan.years, plan.discount_rate)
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
    most_kw = min(most_kw, most_kwh / (given.min_hours or SHORTEST_HOURS))
    kw = Span(max(given.min_kw, given.min_kwh / most_hours), most_kw, given.module_kw)
    kwh = Span(max(given.min_kwh, given.min_kw * given.min_hours), most_kwh, given.module_kwh)

    life = None if kind.cycle_life is None else CycleLife(tuple((d, n) for d, n in kind.cycle_life))
    deepest = min(given.max_depth or 1, given.soc_max, life.table[-1][0] if life else 1)
    depths: tuple[float, ...] = (deepest,)
    if life and plan.life in ("cycles", "periods"):
        depths = life.useful_depths(deepest, by_periods=plan.life == "periods")
    for key, soc in (("soc_initial", given.soc_initial), ("soc_final", given.soc_final)):
        if soc is not None and not (
            depths := tuple(d for d in depths if given.soc_max - d < soc + 1e-9)
        ):
            raise InputError(
                f"plan: battery {given.name!r}: {key}: {exact(soc)} lies below the deepest "
                f"discharge of {kind.name}, to {given.soc_max - deepest:.12g}"
            )
    paid = capital + installation
    sizes = kw.whole(), kwh.whole(), depths
    return Option("", "battery", given, paid, yearly, plan.years, None, kind, life, *sizes)
