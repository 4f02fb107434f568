"""The `[plan]` table of a case."""

from collections import Counter
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from dcopf.base.errors import unknown
from dcopf.case.candidates.equipment import (
    BatteryCandidate,
    ConverterCandidate,
    GeneratorCandidate,
    Plant,
    PVCandidate,
    WindCandidate,
)
from dcopf.case.candidates.lines import CableCandidate, LineCandidate, listed_or_in_file
from dcopf.case.candidates.technology import Technology, listed_or_read, technologies
from dcopf.data.schema.fields import (
    NonNegative,
    Range,
    Share,
    Years,
    as_float,
    number,
    whole_number_problems,
)
from dcopf.data.schema.record import Record
from dcopf.devices.droop import is_enforced
from dcopf.devices.site import Site
from dcopf.devices.sources.pv import PV
from dcopf.network.description import Network
from dcopf.network.line_tables import TEXT_KEYS


class Outage(Record):
    """An islanding that comes without warning, and is equally likely to begin at each step."""

    hours: Annotated[float, number(above=0, at_most=168)]
    """How long it lasts, rounded up to steps."""
    probability_per_day: Annotated[float, number(above=0, at_most=1)]
    """That one begins on any given day. Twice a year is 2/365, or 0.0055."""
    at_hours: (
        Annotated[
            tuple[Annotated[float, number(at_least=0, at_most=23.99)], ...], Field(min_length=1)
        ]
        | None
    ) = None
    """The only times of day at which it begins, such as `[6, 18]`. Fewer solve faster."""


class Robustness(Record):
    """Errors that come together in the hours where they cost most. Alsaidan (2018), 4.2.4."""

    hours_per_year: Annotated[float, number(above=0, at_most=8760)]
    """The budget of uncertainty: in how many hours they come."""
    load_error: NonNegative = 0
    """The share by which each load is then higher."""
    renewable_error: Share = 0
    """The share by which PV and wind are lower."""
    price_error: NonNegative = 0
    """The share by which buying is dearer, and selling cheaper."""


def _days(value: object) -> object:
    if value not in (None, "all") and whole_number_problems("", value, 1):
        raise ValueError(f'must be a whole number of at least 1, or "all", not {value!r}')
    return value


def _shares_by_name(allowed: Range) -> PlainValidator:
    def validate(value: Any) -> dict[str, float]:
        by_name = value if isinstance(value, Mapping) else {"*": value}
        shares = {str(name): as_float(share) for name, share in by_name.items()}
        for share in shares.values():
            allowed.check(share)
        return shares

    return PlainValidator(validate)


def _share_of(name: str, given: Mapping[str, float] | float | None) -> float:
    shares = given if isinstance(given, Mapping) else {}
    fitting = [share for pattern, share in shares.items() if fnmatchcase(name, pattern)]
    return shares.get(name, fitting[-1] if fitting else 0)


def _unmatched(given: Mapping[str, float] | float | None, names: list[str]) -> list[str]:
    patterns = given if isinstance(given, Mapping) else ()
    return [p for p in patterns if not any(name == p or fnmatchcase(name, p) for name in names)]


class Planning(Record):
    """Only [planning](planning.md) reads this. Other commands take the case as it stands."""

    years: Years
    """The life of the project. Batteries are repaid over it, and must last it."""
    discount_rate: Share
    """As a fraction: 0.05 is 5 %."""
    budget: NonNegative | None = None
    """Limit on all that is paid at the start."""
    budget_per_year: NonNegative | None = None
    """Limit on the yearly cost of what is built, upkeep included."""
    life: Literal["cycles", "weighted", "periods", "ignored"] = "cycles"
    """How batteries are [made to last](planning.md#battery-life)."""
    days: Annotated[int | Literal["all"] | None, PlainValidator(_days)] = None
    """How many typical days to plan on, besides the extreme ones, or `"all"`. Without it, all
    where that is affordable, and else 8."""
    load_growth: (
        Annotated[Mapping[str, float] | float, _shares_by_name(Range(at_least=-1))] | None
    ) = None
    """The share by which loads grow: one number, or one for each name or pattern of names."""
    price_escalation: (
        Annotated[Mapping[str, float] | float, _shares_by_name(Range(at_least=-0.5, at_most=0.5))]
        | None
    ) = None
    """The share by which the prices of grids, neighbours and generators rise each year: one number,
    or one for each name or pattern of names."""
    battery: tuple[BatteryCandidate, ...] = ()
    """Each under `[[plan.battery]]`, and so for the other lists."""
    pv: tuple[PVCandidate, ...] = ()
    """PV that may be built."""
    wind: tuple[WindCandidate, ...] = ()
    """Wind power that may be built."""
    generator: tuple[GeneratorCandidate, ...] = ()
    """Generators that may be built."""
    converter: tuple[ConverterCandidate, ...] = ()
    """Converters whose ratings are to be chosen."""
    cable: tuple[CableCandidate, ...] = ()
    """Lines whose cross-sections are to be chosen."""
    line: Annotated[
        tuple[LineCandidate, ...],
        listed_or_in_file(LineCandidate, *TEXT_KEYS, are_lines=True),
    ] = ()
    """Lines that may be built, or a table file of them."""
    technology: Annotated[tuple[Technology, ...], BeforeValidator(listed_or_read)] = ()
    """Your own technologies, or a TOML file that holds them under `[[technology]]`."""
    outage: tuple[Outage, ...] = ()
    """The outages to be ready for."""
    robust: Robustness | None = None
    """Plan for the worst that forecast errors can do."""

    def catalogue(self) -> dict[str, Technology]:
        return technologies() | {own.name: own for own in self.technology}

    @property
    def offered_kinds(self) -> list[str]:
        return [kind for kind in ("battery", "pv", "wind", "generator") if getattr(self, kind)]

    @property
    def offered_names(self) -> list[str]:
        """Those of the candidates that can be lost, and of their kinds."""
        lines = [line.name or f"{line.from_bus}->{line.to_bus}" for line in self.line]
        return [*self.offered_kinds, *(plant.name for plant in self.plants), *lines]

    @property
    def plants(self) -> tuple[Plant, ...]:
        return *self.battery, *self.pv, *self.wind, *self.generator

    def growth_of(self, name: str) -> float:
        return _share_of(name, self.load_growth)

    def escalation_of(self, name: str) -> float:
        """Of a device that has prices, or of a candidate generator."""
        return _share_of(name, self.price_escalation)

    def conflicts(self, site: Site, network: Network | None) -> Iterator[str]:
        names = [d.name for d in site.devices] + [plant.name for plant in self.plants]
        for listed in (names, [own.name for own in self.technology]):
            yield from (
                f"the name {n!r} is given twice" for n, k in Counter(listed).items() if k > 1
            )
        for candidate in self.battery:
            for name in set(candidate.technologies) - self.catalogue().keys():
                yield f"battery {candidate.name!r}: {unknown('technology', name, self.catalogue())}"
        arrays = [plant.name for plant in site.all(PV) if plant.array and plant.array.rated_kw]
        for plant in self.pv:
            if plant.like is not None and plant.like not in arrays:
                yield f"pv {plant.name!r}: like: {unknown('PV with an array', plant.like, arrays)}"
        buses = network.bus_names if network else []
        for line in self.line:
            for bus in {line.from_bus, line.to_bus}.difference(buses):
                yield f"{line.label(line)}: {unknown('bus', bus, buses)}"
        loads = [demand.name for demand in site.demands]
        for pattern in _unmatched(self.load_growth, loads):
            yield f"load_growth: {unknown('load', pattern, loads)}"
        if self.price_escalation:
            priced = [device.name for device in site.devices if device.with_prices_scaled(1, site)]
            priced += [generator.name for generator in self.generator]
            for pattern in _unmatched(self.price_escalation, priced):
                yield f"price_escalation: {unknown('device with prices', pattern, priced)}"
        yield from self._sizing_conflicts(site, network)
        if self.outage and not (site.grids and loads):
            yield "outage: the case needs a [[grid]] to be islanded from, and a [[load]]"
        if self.robust and any(grid.has_ramp_limit for grid in site.grids):
            yield "robust: a grid with a ramp limit cannot follow errors that come in any hour"

    def _sizing_conflicts(self, site: Site, network: Network | None) -> Iterator[str]:
        sized = [converter.device for converter in self.converter]
        rated = [d.name for d in site.devices if sized and d.with_converter_rating(0, site)]
        for name in (name for name in sized if name not in rated):
            yield f"converter: device: {unknown('converter or unshared grid', name, rated)}"
        for name in (d.name for d in site.devices if d.name in sized and is_enforced(d)):
            yield f"converter: {name!r} cannot be sized, as its enforced control ends at its rating"
        for cable in self.cable:
            yield from (f"cable: {cause}" for cause in cable.conflicts(network))
            sized += cable.line_names(network) if network else ()
        yield from (f"{name!r} is sized twice" for name, k in Counter(sized).items() if k > 1)
