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
    """A line that may be built between two buses of the network, beside any that is there."""

    investment: NonNegative = 0
    """Paid at the start."""
    cost_per_year: NonNegative = 0
    """Maintenance, or a price that is given by the year."""
    life_years: Years | None = None
    """Over which the investment is repaid. Without it, the project's."""

    def as_built(self) -> Line:
        return Line(**{key: getattr(self, key) for key in Line.model_fields})


class Cable(Record):
    """One entry of a catalogue of cables."""

    cross_section_mm2: Positive
    """Of each conductor."""
    material: Material = "copper"
    """`copper` or `aluminium`."""
    max_current_a: Positive | None = None
    """Limit on the current, as the cable is laid."""
    investment_per_m: NonNegative
    """For each metre of the line's length, with all its conductors and their laying."""

    def along(self, line: Line) -> Line:
        """All conductors are alike. The line keeps its reactance, and its lack of a neutral."""
        replaced = ["r_ohm", "r_ohm_per_km", "r_conductor_ohm", "max_neutral_current_a"]
        replaced += [] if line.r_neutral_ohm == math.inf else ["r_neutral_ohm"]
        keys = ("cross_section_mm2", "material", "max_current_a")
        return line.replace(**dict.fromkeys(replaced), **{key: getattr(self, key) for key in keys})


class CableCandidate(Record):
    """Lines of the network, each of which gets the best cable of a catalogue."""

    lines: Names | None = None
    """Names such as `"1->2"`. Each needs its `length_m`. Without it, all lines."""
    catalogue: Annotated[
        tuple[Cable, ...], listed_or_in_file(Cable, "material"), Field(min_length=1)
    ]
    """A list of cables, or a table file of them."""
    existing: StrictBool = True
    """Whether the lines are there already, and so may stay as they are at no cost."""
    life_years: Years | None = None
    """Over which the investment is repaid. Without it, the project's."""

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
