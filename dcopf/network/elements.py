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
    """A line or cable between two buses.

    Give its resistance directly, or give its length with a cross-section or a resistance per km.
    For the length L and the cross-section A, the outward and the return conductor together have

        R = 2·ρ₂₀·(1 + α·(T − 20 °C))·L/A

    The resistivity ρ₂₀ and its temperature coefficient α are those of IEC 60287-1-1. In Python, the
    keys `from` and `to` are called `from_bus` and `to_bus`.

    Examples
    --------
    >>> line = dcopf.Line(from_bus="hall", to_bus="barn", length_m=100, cross_section_mm2=10)
    >>> round(line.resistance_ohm, 4)
    0.3448
    """

    from_bus: Annotated[Name, Field(alias="from")]
    """The line begins at this bus. A current that flows away from here is positive."""
    to_bus: Annotated[Name, Field(alias="to"), AfterValidator(_another_bus)]
    """The line ends at this bus."""
    name: Name | None = None
    """Results show the line under this name, or as `from->to` if it has none. The column `name` of
    a table file is read only if the case has `[security]`, or if `columns` assigns it."""
    length_m: NonNegative | None = None
    """The line is this long, in m, measured one way. With `cross_section_mm2` or `r_ohm_per_km`,
    the length takes the place of `r_ohm`."""
    cross_section_mm2: Positive | None = None
    """Each conductor has this cross-section, in mm²."""
    r_ohm_per_km: Annotated[NonNegative | None, instead_of("cross_section_mm2")] = None
    """Each conductor has this resistance, in Ω per km, as a data sheet gives it. A monopolar line
    has two conductors, so it has twice that resistance."""
    material: Material = "copper"
    """The conductors are of `"copper"` or `"aluminium"`, also written `"Cu"` and `"Al"`. This
    matters only with `cross_section_mm2`."""
    temperature_c: Annotated[float, number(at_least=-60, at_most=250)] = 20
    """The conductors have this temperature, in °C. This matters only with `cross_section_mm2`."""
    r_conductor_ohm: NonNegative | None = None
    """Each pole of a [bipolar](bipolar.md) line has this resistance, in Ω. Give it in place of
    `r_ohm`."""
    r_neutral_ohm: OhmsOrOpen | None = None
    """The neutral of a bipolar line has this resistance, in Ω. The default is that of a pole, and
    `inf` means that the line has no neutral."""
    r_ohm: Annotated[NonNegative | None, AfterValidator(_one_way_to_resistance)] = None
    """The outward and the return conductor together have this resistance, in Ω, and 0 is an ideal
    link. For an [AC](ac.md) line, it is the resistance of each phase."""
    x_ohm: Number | None = None
    """Each phase of an AC line has this reactance, in Ω. An AC line needs either this key or
    `x_ohm_per_km`."""
    x_ohm_per_km: Annotated[Number | None, instead_of("x_ohm")] = None
    """Each phase of an AC line has this reactance for each km of `length_m`, in Ω per km."""
    max_current_a: Positive | None = None
    """Each conductor may carry at most this current, in A, in either direction."""
    max_neutral_current_a: Positive | None = None
    """The neutral of a bipolar line may carry at most this current, in A. The default is
    `max_current_a`."""
    inductance_mh: NonNegative | None = None
    """The outward and the return conductor together have this inductance, in mH, for a study of
    [stability](stability.md). For a bipolar line, it is the inductance of each conductor."""

    @property
    def resistance_ohm(self) -> float:
        """The resistance of the outward and the return conductor together, in Ω.

        It is `r_ohm` if that is given. Otherwise it is twice the resistance of one conductor, which
        follows from `r_conductor_ohm`, or from `length_m` with `r_ohm_per_km` or
        `cross_section_mm2`. For an AC line, use `phase_ohm`.

        Returns
        -------
        float
            The resistance, which is 0 for an ideal link.
        """
        if self.r_conductor_ohm is not None:
            return 2 * self.r_conductor_ohm
        if self.length_m is not None and self.r_ohm_per_km is not None:
            return 2 * self.r_ohm_per_km * self.length_m / 1000
        if self.length_m is None or self.cross_section_mm2 is None:
            return self.r_ohm or 0.0
        return 2 * resistivity_ohm_mm2_per_m(self) * self.length_m / self.cross_section_mm2

    @property
    def phase_ohm(self) -> complex | None:
        """The impedance of each phase of an AC line, in Ω.

        Returns
        -------
        complex or None
            R + jX, or None if the line has no reactance.
        """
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
    """The settings in which one bus differs from the rest of its network.

    A bus needs such an entry only if it has its own voltage level, voltage limits, kind, grounding
    or capacitance. An AC bus that has no line only balances active power, and results give its
    voltage as 1 pu.

    Examples
    --------
    This bus, and all buses that lines join it to, run at 48 V.

    >>> floor = dcopf.Bus(bus="floor", nominal_voltage_v=48)
    """

    bus: Name
    """The entry is for the bus of this name. Some line must name the bus, unless the entry gives a
    `nominal_voltage_v` or a `kind` other than `"dc"`."""
    kind: Literal["dc", "monopolar", "bipolar", "ac"] = "dc"
    """This bus, and all buses that lines join it to, are `"monopolar"`, `"bipolar"` or `"ac"`. If
    the key is left out they have the network's kind, and so they have with `"dc"`, except that
    `"dc"` in an AC network means monopolar."""
    nominal_voltage_v: Positive | None = None
    """This voltage, in V, counts as 1 pu at this bus and at all buses that lines join it to."""
    v_min_pu: VoltagePu | None = None
    """The bus may not fall below this voltage, in pu. The default is the limit of the network."""
    v_max_pu: Annotated[VoltagePu | None, not_below("v_min_pu")] = None
    """The bus may not rise above this voltage, in pu. The default is the limit of the network."""
    grounding_ohm: OhmsOrOpen | None = None
    """This resistance, in Ω, joins the neutral of a bipolar bus to earth; 0 is solid grounding and
    `inf` is none. By default, only the bus of the first grid is grounded, and solidly."""
    capacitance_uf: NonNegative | None = None
    """All capacitors on the bus add up to this capacitance, in µF, for a study of
    [stability](stability.md). For a bipolar bus, it is the capacitance of each pole."""

    @classmethod
    def label(cls, fields: object) -> str:
        return cls._named("bus", fields, "bus")

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed. A `kind` that was left out stays left out.

        Parameters
        ----------
        **changes
            The new values, by the name of their field.

        Returns
        -------
        Bus
            The copy, which is checked like a new entry.
        """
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
