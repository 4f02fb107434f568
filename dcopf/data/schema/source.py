"""How a case names a table file, and a column in one."""

import os
from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    PlainValidator,
    StrictBool,
    StrictStr,
    ValidationInfo,
)

from dcopf.data.files.times.zones import parse_zone
from dcopf.data.schema.fields import Name, Number, as_name, count, not_below, number
from dcopf.data.schema.record import Record

Fill = Literal["interpolate", "previous", "zero"]


def _zone(name: str) -> str:
    parse_zone(name)
    return name


def _one_sign(text: str) -> str:
    if len(text) != 1 or text in '"\r\n ':
        raise ValueError('must be one character, such as ";"')
    return text


def _listed(value: object) -> object:
    return (value,) if isinstance(value, str | int) else value


def _wanted_values(value: object) -> dict[str, tuple[str, ...]]:
    if not isinstance(value, Mapping) or any(wanted in ([], ()) for wanted in value.values()):
        raise ValueError('must be a table of columns and values, such as { Register = "Import" }')
    return {
        as_name(column): tuple(
            str(one).lower() if isinstance(one, bool) else as_name(one)
            for one in (wanted if isinstance(wanted, list | tuple) else [wanted])
        )
        for column, wanted in value.items()
    }


def _or_column(position: int | None, info: ValidationInfo) -> int | None:
    if position is None and info.data.get("column", "") is None:
        raise ValueError("give either this or column")
    return position


class TableFile(Record):
    """A file, with keys that settle what its content leaves open. Most files need none."""

    file: (
        Annotated[
            StrictStr, BeforeValidator(lambda v: os.fspath(v) if isinstance(v, os.PathLike) else v)
        ]
        | None
    ) = None
    """Its path, from the case file. For a column, the file of `[time].series` if left out."""
    sheet: Name | None = None
    """The sheet of a workbook that has several tables."""
    encoding: StrictStr | None = None
    """Such as `cp1252`."""
    separator: Annotated[StrictStr, AfterValidator(_one_sign)] | None = None
    """What stands between cells."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. The other one marks thousands."""
    header: StrictBool | None = None
    """False if the table has no header. Its columns are then named 1, 2 and so on."""
    where: Annotated[Mapping[str, str | Sequence[str]], PlainValidator(_wanted_values)] | None = (
        None
    )
    """Only the rows that have this value, or one of these values, in each named column."""
    time_column: Annotated[tuple[Name, ...], BeforeValidator(_listed)] | None = None
    """The column of time stamps. Or a list: the date's column and that of the clock or the hour,
    or those of the year (if there is one), month, day, hour and minute."""
    day_first: StrictBool | None = None
    """Whether 03/04/2026 is in April."""
    timezone: Annotated[StrictStr, AfterValidator(_zone)] | None = None
    """Of stamps with no offset, such as `UTC`, `UTC+1` or `Europe/Paris`. By default the zone
    that the file names, or else that of the case."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its interval a stamp marks. By default the start."""
    typical_year: StrictBool | None = None
    """Whether it stands for any year. By default only typical-year weather files do, and
    dates that have no year."""
    fill: Fill | None = None
    """How to fill what is missing: `interpolate`, `previous` or `zero`. Values that share a stamp
    are then averaged. Without it, each of these is an error."""

    @property
    def zone(self) -> tzinfo | None:
        return None if self.timezone is None else parse_zone(self.timezone)


class RecordFile(TableFile):
    """A table file whose rows are lines, buses or cables."""

    columns: Mapping[str, Name] | None = None
    """The header that belongs to each key, where it is not recognised."""


class Column(TableFile):
    """A series taken from a table file."""

    column: Name | None = None
    """Its header, in any letter case, with or without a unit in brackets."""
    position: Annotated[
        Annotated[int, count(at_most=100_000)] | None, AfterValidator(_or_column)
    ] = None
    """Its place in the table, counted from 1: for a header that is missing or occurs twice."""
    unit: StrictStr | None = None
    """By default the one that the file names, or else that of the key."""
    scale: Number = 1
    """A factor on every value, after its unit is converted."""
    counter: StrictBool | None = None
    """Whether the values are a meter's running total of energy. False also ends the warning that
    they look like one."""
    clip_min: Number | None = None
    """Lower values are raised to this. It has the unit of the key, and applies after `scale`."""
    clip_max: Annotated[Number | None, not_below("clip_min")] = None
    """Higher values are lowered to this."""
    tilt_deg: Annotated[float, number(at_least=0, at_most=90)] | None = None
    """For the column `poa` of a weather file: the plane's angle from the horizontal."""
    azimuth_deg: Annotated[float, number(at_least=0, at_most=360)] | None = None
    """For the column `poa`: where the plane faces, clockwise from north. 180 is south."""
