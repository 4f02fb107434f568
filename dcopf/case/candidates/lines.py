"""The lines that may be built, and the cables that a line may be made of."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Annotated

from pydantic import BeforeValidator, Field, StrictBool, ValidationInfo

from dcopf.base.errors import InputError, unknown
from dcopf.case.candidates.equipment import Names
from dcopf.data.schema.context import Context
from dcopf.data.schema.fields import NonNegative, Positive, Years
from dcopf.data.schema.record import Record
from dcopf.data.schema.record_tables import as_record_file, read_records
from dcopf.network.description import Network
from dcopf.network.elements import Line, Material
from dcopf.network.line_tables import settled_lines


def listed_or_in_file(
    record: type[Record], *text_keys: str, are_lines: bool = False
) -> BeforeValidator:
    def validate(value: object, info: ValidationInfo) -> object:
        if (source := as_record_file(value)) is None:
            return value
        context: Context = info.context or Context()
        settle = partial(settled_lines, kind=context.network_kind) if are_lines else None
        rows = read_records(record, source, text_keys, context, settle)
        problems: list[str] = []
        for number, row in enumerate(rows, start=1):
            try:
                record.checked(row, f"{source.file}, row {number}")
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*problems)
        return rows

    return BeforeValidator(validate)


class LineCandidate(Line):
    """A line that a [plan](planning.md) may build between two buses of the network.

    It has the keys of a line, and its prices. It may run beside a line that exists already.

    Examples
    --------
    >>> link = dcopf.LineCandidate(from_bus="hall", to_bus="barn", r_ohm=0.1, investment=4000)
    """

    investment: NonNegative = 0
    """This amount is paid at the start if the line is built."""
    cost_per_year: NonNegative = 0
    """This amount is paid each year if the line is built, as for maintenance."""
    life_years: Years | None = None
    """The investment is repaid over this many years. The default is the `years` of the plan."""

    def as_built(self) -> Line:
        return Line(**{key: getattr(self, key) for key in Line.model_fields})


class Cable(Record):
    """One type of cable in the catalogue from which a plan chooses.

    Examples
    --------
    >>> cable = dcopf.Cable(cross_section_mm2=16, max_current_a=80, investment_per_m=11)
    """

    cross_section_mm2: Positive
    """Each conductor has this cross-section, in mm²."""
    material: Material = "copper"
    """The conductors are of `"copper"` or `"aluminium"`."""
    max_current_a: Positive | None = None
    """Each conductor may carry at most this current, in A, in the way that the cable is laid."""
    investment_per_m: NonNegative
    """This amount is paid for each metre of the line's length. It covers all conductors and the
    work of laying them."""

    def along(self, line: Line) -> Line:
        """All conductors are alike. The line keeps its reactance, and its lack of a neutral."""
        replaced = ["r_ohm", "r_ohm_per_km", "r_conductor_ohm", "max_neutral_current_a"]
        replaced += [] if line.r_neutral_ohm == math.inf else ["r_neutral_ohm"]
        keys = ("cross_section_mm2", "material", "max_current_a")
        return line.replace(**dict.fromkeys(replaced), **{key: getattr(self, key) for key in keys})


class CableCandidate(Record):
    """Lines of the network for each of which a [plan](planning.md) chooses a cable.

    A thicker cable costs more, but it loses less power and its voltage drop is smaller.

    Examples
    --------
    >>> cables = [
    ...     dcopf.Cable(cross_section_mm2=16, max_current_a=80, investment_per_m=11),
    ...     dcopf.Cable(cross_section_mm2=35, max_current_a=125, investment_per_m=19),
    ... ]
    >>> rewiring = dcopf.CableCandidate(lines=["hall->barn"], catalogue=cables)
    """

    lines: Names | None = None
    """The plan chooses a cable for the lines of these names, such as `"1->2"`, or by default for
    all lines. Each of them needs its `length_m`."""
    catalogue: Annotated[
        tuple[Cable, ...], listed_or_in_file(Cable, "material"), Field(min_length=1)
    ]
    """The plan chooses among these cables. They are given as a list or as a table file."""
    existing: StrictBool = True
    """If true, the lines exist already and may stay as they are at no cost. If false, each line
    must get a cable of the catalogue."""
    life_years: Years | None = None
    """The investment is repaid over this many years. The default is the `years` of the plan."""

    def line_names(self, network: Network) -> tuple[str, ...]:
        return self.lines or tuple(network.line_names)

    def conflicts(self, network: Network | None) -> Iterator[str]:
        if network is None or not network.lines:
            yield "the case has no [network] with lines"
            return
        lines = dict(zip(network.line_names, network.lines, strict=True))
        for name in self.line_names(network):
            if name not in lines:
                yield f"lines: {unknown('line', name, lines)}"
            elif lines[name].length_m is None:
                yield f"line {name} needs its length_m"
