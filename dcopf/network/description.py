"""Lines and voltage limits, as a user describes them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dcopf.errors import InputError, unknown
from dcopf.limits import MOST_LINES
from dcopf.schema.context import Context
from dcopf.schema.fields import Name, NonNegative, Positive, as_name, not_below, number
from dcopf.schema.record import Record
from dcopf.schema.record_tables import as_table_file, read_records

VoltagePu = Annotated[float, number(above=0, at_most=2)]
_Entry = TypeVar("_Entry", bound=Record)

# Sourced from IEC 60287-1-1: Ω·mm²/m at 20 °C, and the rise for each degree.
_CONDUCTORS = {"copper": (0.017241, 0.00393), "aluminium": (0.028264, 0.00403)}


def _another_bus(bus: str, info: ValidationInfo) -> str:
    if bus == info.data.get("from_bus"):
        raise ValueError("must differ from the bus where the line begins")
    return bus


def _one_way_to_resistance(r_ohm: float | None, info: ValidationInfo) -> float | None:
    if "length_m" in info.data and "cross_section_mm2" in info.data:
        has_size = None not in (info.data["length_m"], info.data["cross_section_mm2"])
        if r_ohm is None and not has_size:
            raise ValueError("is missing; give it, or length_m and cross_section_mm2")
        if r_ohm is not None and has_size:
            raise ValueError("give either this or length_m and cross_section_mm2, not both")
    return r_ohm


class Line(Record):
    """A pair of conductors between two buses. In Python, `from` and `to` end in `_bus`."""

    from_bus: Annotated[Name, Field(alias="from")]
    """Where it begins. Current is counted positive away from here."""
    to_bus: Annotated[Name, Field(alias="to"), AfterValidator(_another_bus)]
    """Where it ends."""
    length_m: NonNegative | None = None
    """One way. With `cross_section_mm2`, in place of `r_ohm`."""
    cross_section_mm2: Positive | None = None
    """Of each conductor."""
    material: Literal["copper", "aluminium"] = "copper"
    """`copper` or `aluminium`, for a line given by its size."""
    temperature_c: Annotated[float, number(at_least=-60, at_most=250)] = 20
    """Of the conductors, for a line given by its size."""
    r_ohm: Annotated[NonNegative | None, AfterValidator(_one_way_to_resistance)] = None
    """Resistance, out and return together. 0 is an ideal link."""
    max_current_a: Positive | None = None
    """Limit on the current in either direction."""

    @property
    def resistance_ohm(self) -> float:
        """`r_ohm`, or else 2·ρ₂₀·(1 + α·(T − 20))·length / cross-section."""
        if self.length_m is None or self.cross_section_mm2 is None:
            return self.r_ohm or 0.0
        resistivity, rise_per_c = _CONDUCTORS[self.material]
        warming = 1 + rise_per_c * (self.temperature_c - 20)
        return 2 * resistivity * warming * self.length_m / self.cross_section_mm2

    @classmethod
    def label(cls, fields: object) -> str:
        return f"line {'->'.join(ends)}" if len(ends := _ends(fields)) == 2 else "line"


class Bus(Record):
    """What sets one bus apart from the network: its voltage level, its limits, or being AC."""

    bus: Name
    """A bus that some line names. With `kind = "ac"` or a `nominal_voltage_v`, it may have none."""
    kind: Literal["dc", "ac"] = "dc"
    """An `ac` bus is a balance of active power. It has no lines, and its voltage reads 1 pu."""
    nominal_voltage_v: Positive | None = None
    """Of this bus, and of all that lines join it to."""
    v_min_pu: VoltagePu | None = None
    """Lowest voltage allowed."""
    v_max_pu: Annotated[VoltagePu | None, not_below("v_min_pu")] = None
    """Highest voltage allowed."""

    @classmethod
    def label(cls, fields: object) -> str:
        name = dict(fields).get("bus") if isinstance(fields, Mapping | Bus) else None
        return "bus" if name is None else f"bus {str(name)!r}"

    @property
    def may_stand_alone(self) -> bool:
        return self.kind == "ac" or self.nominal_voltage_v is not None

    def band_pu(self, v_min_pu: float, v_max_pu: float) -> tuple[float, float]:
        if self.kind == "ac":
            return 1, 1
        return self.v_min_pu or v_min_pu, self.v_max_pu or v_max_pu


def _ends(line: object) -> list[str]:
    """The buses that a line names, whatever else is wrong with it."""
    fields = dict(line) if isinstance(line, Mapping | Line) else {}
    ends = []
    for key in ("from", "from_bus", "to", "to_bus"):
        with suppress(ValueError):
            ends.append(as_name(fields[key]) if key in fields else "")
    return list(filter(None, ends))


def _entries(
    record: type[Record], value: Any, names: tuple[str, ...], context: Context
) -> Sequence[object]:
    if source := as_table_file(value):
        value = read_records(record, source, names, context)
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
    entries = _entries(Line, value, ("from", "to", "material"), context)
    context.buses = dict.fromkeys(bus for entry in entries for bus in _ends(entry))
    problems: list[str] = []
    lines = _checked(Line, entries, problems)
    if problems:
        raise InputError(*problems)
    return tuple(lines)


def _buses(value: Any, info: ValidationInfo) -> tuple[Bus, ...]:
    context: Context = info.context or Context()
    problems: list[str] = []
    buses = _checked(Bus, _entries(Bus, value, ("bus", "kind"), context), problems)
    if problems:
        context.buses = None  # a device's bus may be among those that could not be read
    elif context.buses is not None:
        context.buses |= dict.fromkeys(entry.bus for entry in buses if entry.may_stand_alone)
    counts = Counter(entry.bus for entry in buses)
    problems += [f"bus {name!r} is given twice" for name, count in counts.items() if count > 1]
    for entry in buses:
        low, high = entry.band_pu(info.data.get("v_min_pu", 0), info.data.get("v_max_pu", 2))
        if low > high:
            problems.append(f"bus {entry.bus!r}: its limits cross, at {low:g} and {high:g}")
        if entry.kind == "ac" and (entry.v_min_pu or entry.v_max_pu):
            problems.append(f"bus {entry.bus!r}: the voltage of an AC bus takes no limits")
    if (lines := info.data.get("lines")) is not None:
        if not (lines or buses or problems):
            problems.append("there is none; give one line or more, or buses that stand alone")
        problems += _misplaced(buses, lines)
    if problems:
        raise InputError(*problems)
    return tuple(buses)


def _misplaced(buses: Sequence[Bus], lines: Sequence[Line]) -> Iterator[str]:
    part_of = _parts(lines) if buses else {}
    levels: dict[int, Bus] = {}
    for entry in buses:
        if entry.bus not in part_of:
            if not entry.may_stand_alone:
                yield unknown("bus", entry.bus, part_of)
        elif entry.kind == "ac":
            yield f"bus {entry.bus!r}: an AC bus has no lines; join it by a [[converter]]"
        elif entry.nominal_voltage_v:
            first = levels.setdefault(part_of[entry.bus], entry)
            if first.nominal_voltage_v != entry.nominal_voltage_v:
                yield (
                    f"lines join bus {first.bus!r} at {first.nominal_voltage_v:g} V to bus "
                    f"{entry.bus!r} at {entry.nominal_voltage_v:g} V; that takes a [[converter]]"
                )


def _parts(lines: Sequence[Line]) -> dict[str, int]:
    """For each bus that a line names, the number of the connected part that it lies in."""
    ends = [bus for line in lines for bus in (line.from_bus, line.to_bus)]
    position = {bus: index for index, bus in enumerate(dict.fromkeys(ends))}
    first, second = np.array([position[bus] for bus in ends], dtype=np.intp).reshape(-1, 2).T
    ties = sparse.csr_array((np.ones(len(lines)), (first, second)), (len(position),) * 2)
    return dict(zip(position, connected_components(ties, directed=False)[1].tolist(), strict=True))


class Network(Record):
    """Any number of buses, radial or meshed. A bus exists by being named in a line."""

    nominal_voltage_v: Positive
    """The voltage that counts as 1 pu, except in parts where `buses` names another."""
    v_min_pu: VoltagePu = 0.95
    """Lowest voltage allowed at any bus."""
    v_max_pu: Annotated[VoltagePu, not_below("v_min_pu")] = 1.05
    """Highest voltage allowed at any bus."""
    lines: Annotated[Sequence[Line], PlainValidator(_lines)]
    """A list of lines, or a table file with a column for each of their keys."""
    buses: Annotated[Sequence[Bus], PlainValidator(_buses)] = ()
    """Buses with a level, limits or a kind of their own, as a list or a table file."""

    @property
    def bus_names(self) -> list[str]:
        """In numerical order if all are numbers, else as the lines bring them up."""
        ends = (bus for line in self.lines for bus in (line.from_bus, line.to_bus))
        names = list(dict.fromkeys([*ends, *(entry.bus for entry in self.buses)]))
        return sorted(names, key=int) if all(name.isdecimal() for name in names) else names

    @property
    def line_names(self) -> list[str]:
        """`from->to` for each line, numbered from the second on where lines run in parallel."""
        seen: Counter[str] = Counter()
        names = []
        for line in self.lines:
            seen[name := f"{line.from_bus}->{line.to_bus}"] += 1
            names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
        return names


def voltage_bands_pu(network: Network) -> dict[str, tuple[float, float]]:
    usual = network.v_min_pu, network.v_max_pu
    own = {entry.bus: entry.band_pu(*usual) for entry in network.buses}
    return dict.fromkeys(network.bus_names, usual) | own


def nominal_voltages_v(network: Network) -> dict[str, float]:
    voltages = dict.fromkeys(network.bus_names, network.nominal_voltage_v)
    if own := {bus.bus: bus.nominal_voltage_v for bus in network.buses if bus.nominal_voltage_v}:
        part_of = _parts(network.lines)
        levels = {part_of.get(bus): voltage_v for bus, voltage_v in own.items()}
        voltages |= {bus: levels[part] for bus, part in part_of.items() if part in levels} | own
    return voltages
