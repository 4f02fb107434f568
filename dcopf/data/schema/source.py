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
    """This is the path of the file, relative to the case file. For a column, the default is the
    file that `series` names under `[time]`."""
    sheet: Name | None = None
    """The table is on this sheet, if the workbook has several tables."""
    encoding: StrictStr | None = None
    """The text of the file has this encoding, such as `"cp1252"`."""
    separator: Annotated[StrictStr, AfterValidator(_one_sign)] | None = None
    """This character stands between the cells of a row, such as `";"`."""
    decimal: Literal[".", ","] | None = None
    """This character, `"."` or `","`, is the decimal mark. The other one separates thousands."""
    header: StrictBool | None = None
    """If false, the table has no header row. Its columns are then named 1, 2 and so on."""
    where: Annotated[Mapping[str, str | Sequence[str]], PlainValidator(_wanted_values)] | None = (
        None
    )
    """Only the rows that have the given value in each named column are read, as in
    `{ Register = "Import" }`. A list of values allows any one of them."""
    time_column: Annotated[tuple[Name, ...], BeforeValidator(_listed)] | None = None
    """This column holds the time stamps. A list names the columns of the date and of the clock time
    or hour, or those of the year (if there is one), month, day, hour and minute."""
    day_first: StrictBool | None = None
    """If true, dates begin with the day, so 03/04/2026 is in April. If false, it is in March."""
    timezone: Annotated[StrictStr, AfterValidator(_zone)] | None = None
    """Time stamps with no UTC offset are in this zone, such as `"UTC"`, `"UTC+1"` or
    `"Europe/Paris"`. The default is the zone that the file names, or else that of the case."""
    stamps: Literal["start", "end"] | None = None
    """A time stamp marks the `"start"` or the `"end"` of its interval. The default is the start."""
    typical_year: StrictBool | None = None
    """If true, the file stands for any year. By default, this holds only for typical-year weather
    files and for dates that have no year."""
    fill: Fill | None = None
    """Missing values are filled by this rule, which is `"interpolate"`, `"previous"` or `"zero"`,
    and values that share a time stamp are averaged. Without it, both are errors."""

    @property
    def zone(self) -> tzinfo | None:
        return None if self.timezone is None else parse_zone(self.timezone)


class RecordFile(TableFile):
    """A table file whose rows are lines, buses or cables."""

    columns: Mapping[str, Name] | None = None
    """This table gives the header that belongs to each key, for headers that are not recognised."""


class Column(TableFile):
    """A series that is read from one column of a [table file](data-files.md).

    Most files need only `file` and `column`. The other keys settle what the content of the file
    leaves open. The file is read when the series becomes part of a case.

    Examples
    --------
    This load follows a meter that records in W.

    >>> demand = dcopf.Column(file="meter.csv", column="Power", unit="W", fill="interpolate")
    >>> load = dcopf.Load(name="office", demand_kw=demand)
    """

    column: Name | None = None
    """The column has this header. Letter case does not matter, and a unit in brackets may be left
    out."""
    position: Annotated[
        Annotated[int, count(at_most=100_000)] | None, AfterValidator(_or_column)
    ] = None
    """The column has this place in the table, counted from 1. Use it if the header is missing or
    occurs twice."""
    unit: StrictStr | None = None
    """The values in the file have this unit, such as `"W"`. The default is the unit that the file
    names, or else that of the key."""
    scale: Number = 1
    """Every value is multiplied by this factor, after its unit is converted."""
    counter: StrictBool | None = None
    """If true, the values are a meter's running total of energy. If false, there is no warning that
    they look like such a total."""
    clip_min: Number | None = None
    """Lower values are raised to this one. It has the unit of the key, and applies after
    `scale`."""
    clip_max: Annotated[Number | None, not_below("clip_min")] = None
    """Higher values are lowered to this one. It has the unit of the key, and applies after
    `scale`."""
    tilt_deg: Annotated[float, number(at_least=0, at_most=90)] | None = None
    """For the column `poa` (plane of array) of a weather file, the plane is tilted from the
    horizontal by this angle, in degrees."""
    azimuth_deg: Annotated[float, number(at_least=0, at_most=360)] | None = None
    """For the column `poa`, the plane faces this direction, in degrees clockwise from north. South
    is 180."""
