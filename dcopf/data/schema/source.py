"""How a case names a table file, and a column in one."""

import os
from datetime import tzinfo
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, StrictBool, StrictStr

from dcopf.data.files.stamps import parse_zone
from dcopf.data.schema.fields import Name, Number, number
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
    return (value,) if isinstance(value, str) else value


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
    time_column: Annotated[tuple[Name, ...], BeforeValidator(_listed)] | None = None
    """The column of time stamps, or a list of the date's and the clock's."""
    day_first: StrictBool | None = None
    """Whether 03/04/2026 is in April."""
    timezone: Annotated[StrictStr, AfterValidator(_zone)] | None = None
    """Of stamps with no offset, such as `UTC`, `UTC+1` or `Europe/Paris`. By default the zone
    that the header names, or else that of the case."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its interval a stamp marks. By default the start."""
    typical_year: StrictBool | None = None
    """Whether it stands for any year. By default only EPW and TMY weather files do."""
    fill: Fill | None = None
    """How to fill what is missing: `interpolate`, `previous` or `zero`. Values that share a stamp
    are then averaged. Without it, each of these is an error."""

    @property
    def zone(self) -> tzinfo | None:
        return None if self.timezone is None else parse_zone(self.timezone)


class Column(TableFile):
    """A series taken from a table file."""

    column: Name
    """Its header, in any letter case, with or without a unit in brackets."""
    unit: StrictStr | None = None
    """By default the one that the file names, or else that of the key."""
    scale: Number = 1
    """A factor on every value, after its unit is converted."""
    tilt_deg: Annotated[float, number(at_least=0, at_most=90)] | None = None
    """For the column `poa` of a weather file: the plane's angle from the horizontal."""
    azimuth_deg: Annotated[float, number(at_least=0, at_most=360)] | None = None
    """For the column `poa`: where the plane faces, clockwise from north. 180 is south."""
