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
    """A loss of the grid that a plan must be [ready for](planning.md#outages-and-forecast-errors).

    The outage comes without warning, and is equally likely to begin at each step. Critical load
    must be served during it. Other load that is lost costs its `value_of_lost_load`, weighted by
    the probability of the outage.

    Examples
    --------
    This outage lasts four hours and comes twice a year.

    >>> outage = dcopf.Outage(hours=4, probability_per_day=2 / 365)
    """

    hours: Annotated[float, number(above=0, at_most=168)]
    """The outage lasts this many hours, rounded up to whole steps."""
    probability_per_day: Annotated[float, number(above=0, at_most=1)]
    """An outage begins on any given day with this probability. Twice a year is 2/365, or 0.0055."""
    at_hours: (
        Annotated[
            tuple[Annotated[float, number(at_least=0, at_most=23.99)], ...], Field(min_length=1)
        ]
        | None
    ) = None
    """The outage begins only at these hours of the day, such as `[6, 18]`. A plan with fewer
    starting times is solved faster."""


class Robustness(Record):
    """Forecast errors that a plan must [withstand](planning.md#outages-and-forecast-errors).

    The errors all come together, in those hours of the year in which they cost most. The plan
    minimises the cost of this worst case, and is feasible whichever hours they are. Source:
    Alsaidan (2018), section 4.2.4.

    Examples
    --------
    For 500 hours a year, loads are 10 % higher and renewable power is 20 % lower.

    >>> robust = dcopf.Robustness(hours_per_year=500, load_error=0.1, renewable_error=0.2)
    """

    hours_per_year: Annotated[float, number(above=0, at_most=8760)]
    """The errors come in this many hours of a year. This is the budget of uncertainty."""
    load_error: NonNegative = 0
    """In those hours, each load is higher by this share of its forecast."""
    renewable_error: Share = 0
    """In those hours, PV and wind power are lower by this share of their forecast."""
    price_error: NonNegative = 0
    """In those hours, buying prices are higher and selling prices are lower by this share."""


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
    """The investments that may be made at a site, and the terms on which they are judged.

    A [plan](planning.md) minimises the yearly cost of investment, upkeep and operation. An
    investment I with a life of n years, at the discount rate r, costs each year

        I·r·(1 + r)ⁿ/((1 + r)ⁿ − 1)

    Source: Alsaidan (2018), (2.2). Only planning reads this table. The other analyses take the case
    with nothing built.

    Examples
    --------
    >>> planning = dcopf.Planning(
    ...     years=15,
    ...     discount_rate=0.05,
    ...     battery=[dcopf.BatteryCandidate(name="store", technologies=["li_ion"], max_kwh=300)],
    ... )
    """

    years: Years
    """The project lasts this many years. Batteries are repaid over this time, and must last until
    its end."""
    discount_rate: Share
    """Future money is discounted at this rate per year. It is a fraction, so 0.05 is 5 %."""
    budget: NonNegative | None = None
    """All that is paid at the start may add up to at most this amount."""
    budget_per_year: NonNegative | None = None
    """What is built may cost at most this amount a year, including its upkeep."""
    life: Literal["cycles", "weighted", "periods", "ignored"] = "cycles"
    """This rule limits the cycling of new batteries so that they
    [last the project](planning.md#battery-life). It is `"cycles"`, `"weighted"`, `"periods"` or
    `"ignored"`."""
    days: Annotated[int | Literal["all"] | None, PlainValidator(_days)] = None
    """The plan uses this many representative days, besides the extreme days, or with `"all"` the
    whole horizon. The default is `"all"` if that is quick enough, and else 8."""
    load_growth: (
        Annotated[Mapping[str, float] | float, _shares_by_name(Range(at_least=-1))] | None
    ) = None
    """The plan takes loads to be higher by this share, which applies once and not each year. Give
    one number, or a table with a number for each name or pattern of names."""
    price_escalation: (
        Annotated[Mapping[str, float] | float, _shares_by_name(Range(at_least=-0.5, at_most=0.5))]
        | None
    ) = None
    """The prices of grids, neighbours and generators rise by this share each year. Give one number,
    or a table with a number for each name or pattern of names."""
    battery: tuple[BatteryCandidate, ...] = ()
    """These batteries may be built. A case file lists each under `[[plan.battery]]`."""
    pv: tuple[PVCandidate, ...] = ()
    """These PV plants may be built. A case file lists each under `[[plan.pv]]`."""
    wind: tuple[WindCandidate, ...] = ()
    """These wind plants may be built. A case file lists each under `[[plan.wind]]`."""
    generator: tuple[GeneratorCandidate, ...] = ()
    """These generators may be built. A case file lists each under `[[plan.generator]]`."""
    converter: tuple[ConverterCandidate, ...] = ()
    """The plan chooses the ratings of these converters. A case file lists each under
    `[[plan.converter]]`."""
    cable: tuple[CableCandidate, ...] = ()
    """The plan chooses the cables of these lines. A case file lists each group of lines under
    `[[plan.cable]]`."""
    line: Annotated[
        tuple[LineCandidate, ...],
        listed_or_in_file(LineCandidate, *TEXT_KEYS, are_lines=True),
    ] = ()
    """These lines may be built. They are listed under `[[plan.line]]`, or given as a table file."""
    technology: Annotated[tuple[Technology, ...], BeforeValidator(listed_or_read)] = ()
    """These battery technologies are added to the catalogue. They are listed under
    `[[plan.technology]]`, or given as a TOML file that lists them under `[[technology]]`."""
    outage: tuple[Outage, ...] = ()
    """The plan must be ready for these outages. A case file lists each under `[[plan.outage]]`."""
    robust: Robustness | None = None
    """With this table, the plan is made for the worst case of some forecast errors."""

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
