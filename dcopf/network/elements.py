"""One line, and one bus."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, ValidationInfo

from dcopf.data.schema.fields import (
    Name,
    NonNegative,
    Number,
    Positive,
    Range,
    as_float,
    as_name,
    instead_of,
    not_below,
    number,
)
from dcopf.data.schema.record import Record

VoltagePu = Annotated[float, number(above=0, at_most=2)]
Pole = Literal["positive", "negative", "across", "both"]

# Sourced from IEC 60287-1-1: Ω·mm²/m at 20 °C, and the rise for each degree.
_CONDUCTORS = {"copper": (0.017241, 0.00393), "aluminium": (0.028264, 0.00403)}
MATERIALS = {
    name: material
    for material, names in {
        "copper": "copper cu kupfer cuivre cobre rame koper koppar miedź медь 铜 銅",
        "aluminium": "aluminium aluminum al alu aluminio alumínio alluminio алюминий 铝 アルミ",
    }.items()
    for name in names.split()
}


def _material(name: object) -> object:
    return MATERIALS.get(name.casefold(), name) if isinstance(name, str) else name


Material = Annotated[Literal["copper", "aluminium"], BeforeValidator(_material)]


def _resistance_or_open(value: object) -> float:
    if (r_ohm := as_float(value)) != math.inf:
        Range(at_least=0).check(r_ohm)
    return r_ohm


OhmsOrOpen = Annotated[float, PlainValidator(_resistance_or_open)]


def _another_bus(bus: str, info: ValidationInfo) -> str:
    if bus == info.data.get("from_bus"):
        raise ValueError("must differ from the bus where the line begins")
    return bus


def _one_way_to_resistance(r_ohm: float | None, info: ValidationInfo) -> float | None:
    if {"length_m", "cross_section_mm2", "r_ohm_per_km", "r_conductor_ohm"} <= info.data.keys():
        ways = [key for key in ("cross_section_mm2", "r_ohm_per_km") if info.data[key] is not None]
        has_size = bool(ways) and info.data["length_m"] is not None
        if info.data["r_conductor_ohm"] is not None:
            if r_ohm is not None or has_size:
                raise ValueError("r_conductor_ohm gives the resistance already; leave one out")
        elif r_ohm is None and not has_size:
            raise ValueError(
                "is missing; give it, or length_m and cross_section_mm2 or r_ohm_per_km"
            )
        if r_ohm is not None and has_size:
            raise ValueError(f"give either this or length_m and {ways[0]}, not both")
    return r_ohm


class Line(Record):
    """Two or three conductors between two buses. In Python, `from` and `to` end in `_bus`."""

    from_bus: Annotated[Name, Field(alias="from")]
    """Where it begins. Current is counted positive away from here."""
    to_bus: Annotated[Name, Field(alias="to"), AfterValidator(_another_bus)]
    """Where it ends."""
    name: Name | None = None
    """It heads the line's column in results. Without it, `from->to`. A table file's column `name`
    is read if the case has `[security]`, or if `columns` assigns it."""
    length_m: NonNegative | None = None
    """One way. With `cross_section_mm2` or `r_ohm_per_km`, in place of `r_ohm`."""
    cross_section_mm2: Positive | None = None
    """Of each conductor."""
    r_ohm_per_km: Annotated[NonNegative | None, instead_of("cross_section_mm2")] = None
    """Of each conductor, as a cable's data sheet gives it. The line has two."""
    material: Material = "copper"
    """`copper` or `aluminium` (also `Cu`, `Al`), for a line given by its size."""
    temperature_c: Annotated[float, number(at_least=-60, at_most=250)] = 20
    """Of the conductors, for a line given by its size."""
    r_conductor_ohm: NonNegative | None = None
    """Of each pole of a [bipolar](bipolar.md) line, in place of `r_ohm`."""
    r_neutral_ohm: OhmsOrOpen | None = None
    """Of its neutral: the same as a pole's if left out, and `inf` if it has none."""
    r_ohm: Annotated[NonNegative | None, AfterValidator(_one_way_to_resistance)] = None
    """Resistance, out and return together; of an [AC](ac.md) line, for each phase. 0 is an ideal
    link."""
    x_ohm: Number | None = None
    """Reactance of each phase. An AC line needs this or the next."""
    x_ohm_per_km: Annotated[Number | None, instead_of("x_ohm")] = None
    """The same for each km of `length_m`."""
    max_current_a: Positive | None = None
    """Limit on the current of each conductor, in either direction."""
    max_neutral_current_a: Positive | None = None
    """For a neutral whose limit is not that of the poles."""
    inductance_mh: NonNegative | None = None
    """For [stability](stability.md): out and return together, or of each conductor if bipolar."""

    @property
    def resistance_ohm(self) -> float:
        """`r_ohm`, or 2·r′·length, or else 2·ρ₂₀·(1 + α·(T − 20))·length / cross-section."""
        if self.r_conductor_ohm is not None:
            return 2 * self.r_conductor_ohm
        if self.length_m is not None and self.r_ohm_per_km is not None:
            return 2 * self.r_ohm_per_km * self.length_m / 1000
        if self.length_m is None or self.cross_section_mm2 is None:
            return self.r_ohm or 0.0
        return 2 * resistivity_ohm_mm2_per_m(self) * self.length_m / self.cross_section_mm2

    @property
    def phase_ohm(self) -> complex | None:
        """The impedance of each phase of an AC line. None if it has no reactance."""
        r_ohm = self.resistance_ohm / 2 if self.r_ohm is None else self.r_ohm
        if self.x_ohm_per_km is not None and self.length_m is not None:
            return complex(r_ohm, self.x_ohm_per_km * self.length_m / 1000)
        return None if self.x_ohm is None else complex(r_ohm, self.x_ohm)

    @classmethod
    def label(cls, fields: object) -> str:
        return f"line {'->'.join(ends)}" if len(ends := named_ends(fields)) == 2 else "line"


def resistivity_ohm_mm2_per_m(line: Line) -> float:
    resistivity, rise_per_c = _CONDUCTORS[line.material]
    return resistivity * (1 + rise_per_c * (line.temperature_c - 20))


class Bus(Record):
    """What sets one bus apart from the network: its level, limits, kind or grounding."""

    bus: Name
    """A bus that some line names. With a `kind` or a `nominal_voltage_v`, it may have none."""
    kind: Literal["dc", "monopolar", "bipolar", "ac"] = "dc"
    """Of this bus and of all that lines join it to. If it is left out, the bus has the network's
    kind, even if that is AC. An `ac` bus with no line is a balance of active power, whose voltage
    reads 1 pu."""
    nominal_voltage_v: Positive | None = None
    """Of this bus, and of all that lines join it to."""
    v_min_pu: VoltagePu | None = None
    """Lowest voltage allowed."""
    v_max_pu: Annotated[VoltagePu | None, not_below("v_min_pu")] = None
    """Highest voltage allowed."""
    grounding_ohm: OhmsOrOpen | None = None
    """From the neutral of a bipolar bus to earth: 0 is solid, and `inf` floats. If it is left out,
    only the bus of the first grid is grounded, and solidly."""
    capacitance_uf: NonNegative | None = None
    """For [stability](stability.md): all that is on the bus, or on each pole if it is bipolar."""

    @classmethod
    def label(cls, fields: object) -> str:
        return cls._named("bus", fields, "bus")

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed. A kind that was left out stays so."""
        return type(self)(**self.given_keys() | changes)

    def given_keys(self) -> dict[str, Any]:
        return {name: value for name, value in self if name in self.model_fields_set}

    @property
    def may_stand_alone(self) -> bool:
        return self.kind != "dc" or self.nominal_voltage_v is not None

    def band_pu(self, v_min_pu: float, v_max_pu: float) -> tuple[float, float]:
        return self.v_min_pu or v_min_pu, self.v_max_pu or v_max_pu


def named_ends(line: object) -> list[str]:
    """The buses that a line names, whatever else is wrong with it."""
    fields = dict(line) if isinstance(line, Mapping | Line) else {}
    ends = []
    for key in ("from", "from_bus", "to", "to_bus"):
        with suppress(ValueError):
            ends.append(as_name(fields[key]) if key in fields else "")
    return list(filter(None, ends))
