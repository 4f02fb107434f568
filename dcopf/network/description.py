"""A whole network as a user describes it, with its lines and buses checked against each other."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Annotated, Any, Literal, TypeVar
from unicodedata import normalize

from pydantic import AfterValidator, PlainValidator, ValidationInfo

from dcopf.base.errors import InputError, exact, unknown
from dcopf.base.limits import MOST_LINES
from dcopf.data.schema.context import Context
from dcopf.data.schema.fields import Positive, not_below
from dcopf.data.schema.record import Record
from dcopf.data.schema.record_tables import Settle, as_record_file, read_records
from dcopf.network.elements import Bus, Line, VoltagePu, named_ends
from dcopf.network.kinds import (
    LONE_AC,
    kind_problems,
    kinds_of,
    lines_with_unused_reactance,
    parts_of,
    settled_kind,
)
from dcopf.network.line_tables import TEXT_KEYS, settled_buses, settled_lines

_Entry = TypeVar("_Entry", bound=Record)


def _entries(
    record: type[Record],
    value: Any,
    names: tuple[str, ...],
    context: Context,
    settle: Settle | None = None,
) -> Sequence[object]:
    if source := as_record_file(value):
        value = read_records(record, source, names, context, settle)
    if not isinstance(value, Sequence):
        raise ValueError("must be a list, or the name of a table file")
    if len(value) > MOST_LINES:
        raise ValueError(f"there are {len(value):,}; the limit is {MOST_LINES:,}")
    return value


def _checked(record: type[_Entry], entries: Sequence[object], problems: list[str]) -> list[_Entry]:
    checked = []
    for position, entry in enumerate(entries, start=1):
        label = record.label(entry)
        try:
            checked.append(
                record.checked(entry, label if " " in label else f"{label} number {position}")
            )
        except InputError as error:
            problems += error.problems
    return checked


def _lines(value: Any, info: ValidationInfo) -> tuple[Line, ...]:
    context: Context = info.context or Context()
    context.network_kind = info.data.get("kind")
    settle = partial(settled_lines, kind=context.network_kind)
    entries = _entries(Line, value, TEXT_KEYS, context, settle)
    context.buses = dict.fromkeys(bus for entry in entries for bus in named_ends(entry))
    for names in _alike(context.buses):
        context.warn_of_misreading(
            f"network: {' and '.join(map(repr, names))} are different buses, though their names "
            "differ only in letter case or spacing"
        )
    problems: list[str] = []
    lines = _checked(Line, entries, problems)
    if problems:
        raise InputError(*problems)
    if info.context is None:
        context.raise_misgivings()
    return tuple(lines)


def _alike(buses: Iterable[str]) -> list[list[str]]:
    groups = defaultdict(list)
    for bus in buses:
        groups["".join(normalize("NFKC", bus).casefold().split())].append(bus)
    return [names for names in groups.values() if len(names) > 1]


def _buses(value: Any, info: ValidationInfo) -> tuple[Bus, ...]:
    context: Context = info.context or Context()
    problems: list[str] = []
    buses = _checked(Bus, _entries(Bus, value, ("bus", "kind"), context, settled_buses), problems)
    buses = [settled_kind(entry, info.data.get("kind")) for entry in buses]
    if problems:
        context.buses = None  # a device's bus may be among those that could not be read
    elif context.buses is not None:
        context.buses |= dict.fromkeys(entry.bus for entry in buses if entry.may_stand_alone)
    counts = Counter(entry.bus for entry in buses)
    problems += [f"bus {name!r} is given twice" for name, count in counts.items() if count > 1]
    for entry in buses:
        low, high = entry.band_pu(info.data.get("v_min_pu", 0), info.data.get("v_max_pu", 2))
        if low > high:
            problems.append(
                f"bus {entry.bus!r}: its limits cross, at {exact(low)} and {exact(high)}"
            )
    if (lines := info.data.get("lines")) is not None:
        if not (lines or buses or problems):
            problems.append("there is none; give one line or more, or buses that stand alone")
        problems += _misplaced(buses, lines)
        if not problems and (kind := info.data.get("kind")):
            problems += kind_problems(kind, buses, lines)
            if count := len(lines_with_unused_reactance(kind, buses, lines)):
                context.warnings.append(
                    f"network: the reactance (x_ohm) of {count} DC line{'s' if count > 1 else ''} "
                    "is not used"
                )
    if problems:
        raise InputError(*problems)
    return tuple(buses)


def _misplaced(buses: Sequence[Bus], lines: Sequence[Line]) -> Iterator[str]:
    part_of = parts_of(lines) if buses else {}
    levels: dict[int, Bus] = {}
    for entry in buses:
        if entry.bus not in part_of:
            if not entry.may_stand_alone:
                yield unknown("bus", entry.bus, part_of)
        elif entry.nominal_voltage_v:
            first = levels.setdefault(part_of[entry.bus], entry)
            if first.nominal_voltage_v != entry.nominal_voltage_v:
                yield (
                    f"lines join bus {first.bus!r} at {first.nominal_voltage_v:g} V to bus "
                    f"{entry.bus!r} at {entry.nominal_voltage_v:g} V; that takes a [[converter]]"
                )


def _if_bipolar(limit: float | None, info: ValidationInfo) -> float | None:
    if limit is not None and {"kind", "buses", "lines"} <= info.data.keys():
        kinds = kinds_of(info.data["kind"], info.data["buses"], info.data["lines"])
        if "bipolar" not in kinds.values():
            raise ValueError('needs a network of kind = "bipolar"')
    return limit


class Network(Record):
    """The buses of a case and the lines between them. The network may be radial or meshed.

    A bus exists as soon as a line names it. In a monopolar DC network, the power that the devices
    inject into bus i is

        P_i = Σ_j V_i·(V_i − V_j)/R_ij

    where V is the voltage of a bus, and R_ij is the resistance of the line from i to j. Source: Zia
    et al. (2019), (39) to (43).

    Examples
    --------
    >>> network = dcopf.Network(
    ...     nominal_voltage_v=380,
    ...     lines=[
    ...         dcopf.Line(from_bus="hub", to_bus="roof", r_ohm=0.1),
    ...         dcopf.Line(from_bus="hub", to_bus="hall", r_ohm=0.2),
    ...     ],
    ... )
    >>> network.bus_names
    ['hub', 'roof', 'hall']
    """

    kind: Literal["monopolar", "bipolar", "ac"] = "monopolar"
    """The network is `"monopolar"` DC, [bipolar](bipolar.md) DC (`"bipolar"`) or [AC](ac.md)
    (`"ac"`). An entry of `buses` can give a part of it another kind."""
    nominal_voltage_v: Positive
    """This voltage, in V, counts as 1 pu, except in parts where `buses` names another. It is
    measured from a pole to the neutral if the network is bipolar, as are the limits, and from line
    to line if it is AC."""
    v_min_pu: VoltagePu = 0.95
    """No bus may fall below this voltage, in pu, unless it has a limit of its own."""
    v_max_pu: Annotated[VoltagePu, not_below("v_min_pu")] = 1.05
    """No bus may rise above this voltage, in pu, unless it has a limit of its own."""
    lines: Annotated[Sequence[Line], PlainValidator(_lines)]
    """The lines are given as a list, or as a table file with a column for each of their keys."""
    buses: Annotated[Sequence[Bus], PlainValidator(_buses)] = ()
    """These buses have a nominal voltage, limits or other keys of their own. They are given as a
    list or as a table file."""
    max_neutral_v: Annotated[Positive | None, AfterValidator(_if_bipolar)] = None
    """At each bipolar bus, the voltage between the neutral and earth may be at most this, in V."""
    max_unbalance_pu: Annotated[Positive | None, AfterValidator(_if_bipolar)] = None
    """At each bipolar bus, the voltages of the two poles may differ by at most this, in pu."""

    @property
    def bus_names(self) -> list[str]:
        """The names of all buses.

        They are in numerical order if all are numbers. Otherwise they are in the order in which the
        lines, and then `buses`, first name them.
        """
        ends = (bus for line in self.lines for bus in (line.from_bus, line.to_bus))
        names = list(dict.fromkeys([*ends, *(entry.bus for entry in self.buses)]))
        return sorted(names, key=int) if all(name.isdecimal() for name in names) else names

    @property
    def line_names(self) -> list[str]:
        """The names of all lines, as results show them.

        A line with no `name` is called `from->to`. A name that repeats is numbered from its second
        use on, as in `east (2)`.
        """
        seen: Counter[str] = Counter()
        names = []
        for line in self.lines:
            seen[name := line.name or f"{line.from_bus}->{line.to_bus}"] += 1
            names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
        return names


def buses_of_kind(network: Network, kind: str) -> set[str]:
    kinds = kinds_of(network.kind, network.buses, network.lines)
    return {bus for bus, own in kinds.items() if own == kind}


def bipolar_buses(network: Network) -> set[str]:
    return buses_of_kind(network, "bipolar")


def is_monopolar(network: Network) -> bool:
    """Whether all its lines are. It may have AC buses with no line."""
    return set(kinds_of(network.kind, network.buses, network.lines).values()) <= {LONE_AC}


def voltage_bands_pu(network: Network) -> dict[str, tuple[float, float]]:
    usual = network.v_min_pu, network.v_max_pu
    own = {entry.bus: entry.band_pu(*usual) for entry in network.buses}
    lone = dict.fromkeys(buses_of_kind(network, LONE_AC), (1.0, 1.0))
    return dict.fromkeys(network.bus_names, usual) | own | lone


def nominal_voltages_v(network: Network) -> dict[str, float]:
    voltages = dict.fromkeys(network.bus_names, network.nominal_voltage_v)
    if own := {bus.bus: bus.nominal_voltage_v for bus in network.buses if bus.nominal_voltage_v}:
        part_of = parts_of(network.lines)
        levels = {part_of.get(bus): voltage_v for bus, voltage_v in own.items()}
        voltages |= {bus: levels[part] for bus, part in part_of.items() if part in levels} | own
    return voltages
