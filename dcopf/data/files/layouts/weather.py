"""EPW, TMY3, PVGIS and NSRDB weather files: their site, their clock and their column names.

Their tables go through the general reader, which unlike pvlib's takes a file that was cut to some
days or saved by a spreadsheet. pvlib supplies the sun's position and the tilted plane.
"""

import re
from dataclasses import dataclass, replace
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, listing, unknown
from dcopf.base.extras import optional
from dcopf.data.files.cells import Row
from dcopf.data.files.numbers import parse_number
from dcopf.data.files.sheets import Sheet
from dcopf.data.files.tables import Table, header_key
from dcopf.data.files.times.columns import read_times
from dcopf.data.files.times.parts import in_one_year
from dcopf.data.files.times.texts import Times
from dcopf.data.files.times.zone_clues import StatedZone

_ALIASES = {
    "ghi": ["G(h)"],
    "dni": ["Gb(n)"],
    "dhi": ["Gd(h)"],
    "temp_air": ["T2m", "Temperature", "Dry-bulb"],
    "wind_speed": ["WS10m", "Wind Speed", "Wspd"],
    "poa_direct": ["Gb(i)"],
    "poa_sky_diffuse": ["Gd(i)"],
    "poa_ground_diffuse": ["Gr(i)"],
    "poa_global": ["G(i)"],
}
# Position, and the value that marks a missing one (EnergyPlus, Auxiliary Programs).
_EPW_FIELDS = {"year": (0, ""), "month": (1, ""), "day": (2, ""), "hour": (3, "")}
_EPW_FIELDS |= {"temp_air": (6, "99.9"), "ghi": (13, "9999"), "dni": (14, "9999")}
_EPW_FIELDS |= {"dhi": (15, "9999"), "wind_speed": (21, "999")}


@dataclass(frozen=True, eq=False)
class Weather:
    table: Table
    times: Times
    sampled: pd.DatetimeIndex
    """The moment that each row's irradiance stands for."""
    site: tuple[float, float]
    """Latitude and longitude."""
    plane: tuple[float, float] | None = None
    """Tilt and azimuth, if the irradiance is on a plane already."""

    def position(self, column: str) -> int:
        for name in (column, *_ALIASES.get(column.lower(), ())):
            if (position := self.table.find(name)) is not None:
                return position
        names = ["poa", *self.table.header]
        raise InputError(f"{self.table.name}: {unknown('column', column, names)}")

    def _values(self, column: str) -> Floats:
        return self.table.numbers(self.position(column))[0]

    def on_plane_w_m2(self, tilt_deg: float | None, azimuth_deg: float | None) -> Floats:
        """Hay and Davies's sky model, with pvlib's ground reflectance of 0.25."""
        if self.plane is not None:
            given = zip((tilt_deg, azimuth_deg), self.plane, strict=True)
            if any(wanted not in (None, own) for wanted, own in given):
                raise InputError(
                    f"{self.table.name} is for tilt_deg = {self.plane[0]:g} and azimuth_deg = "
                    f"{self.plane[1]:g}; leave them out, or download it for your plane"
                )
            if self.table.find("G(i)") is not None:
                return self._values("G(i)")
            return self._values("Gb(i)") + self._values("Gd(i)") + self._values("Gr(i)")
        if tilt_deg is None or (azimuth_deg is None and tilt_deg):
            raise InputError("poa needs tilt_deg and azimuth_deg (180 is south)")
        pvlib = optional("pvlib", "a tilted plane")
        sun = pvlib.solarposition.get_solarposition(self.sampled, *self.site)
        dni, ghi, dhi = map(self._values, ("dni", "ghi", "dhi"))
        plane = pvlib.irradiance.get_total_irradiance(
            tilt_deg,
            azimuth_deg or 0,
            *sun[["apparent_zenith", "azimuth"]].to_numpy().T,
            dni,
            ghi,
            dhi,
            dni_extra=pvlib.irradiance.get_extra_radiation(self.sampled.day_of_year.to_numpy()),
            model="haydavies",
        )
        return np.asarray(plane["poa_global"], dtype=np.float64)


def read_weather(sheet: Sheet) -> Weather | None:
    """None for any other file."""
    rows = sheet.cells.rows
    first = [header_key(cell) for cell in rows[0].cells] if rows else [""]
    try:
        if first[0] == "location" and any(row.cells[0] == "DATA PERIODS" for row in rows[:9]):
            return _epw(sheet)
        if first[0].startswith("latitudedecimaldegrees"):
            return _pvgis(sheet)
        if first[:2] == ["source", "locationid"]:
            return _nsrdb(sheet, first)
        if len(first) == 7 and sheet.has("Date (MM/DD/YYYY)") and sheet.has("GHI"):
            return _tmy3(sheet)
    except InputError:
        raise
    except (ValueError, LookupError) as error:
        raise InputError(f"{sheet.cells.name}: its weather header is damaged: {error}") from None
    return None


def _times(table: Table) -> Times:
    if (times := read_times(table, None, None)) is None:
        raise InputError(f"{table.name} holds no rows with a time")
    if times.undated:
        raise InputError(f"{table.name}: no time stamp: {listing(times.undated, 3)}")
    return times


def _intervals(
    starts: pd.DatetimeIndex, zone: tzinfo, is_typical: bool, minutes: float = 60
) -> Times:
    length_s = np.full(len(starts), 60.0 * minutes)
    return Times(starts, stated=StatedZone(zone), length_s=length_s, is_typical=is_typical)


def _number(cell: str) -> float:
    return float(cell.replace(",", "."))


def _epw(sheet: Sheet) -> Weather:
    rows = sheet.cells.rows
    latitude, longitude, hours = map(_number, rows[0].cells[6:9])

    def cell(row: Row, position: int, missing: str) -> str:
        text = row.cells[position] if position < len(row.cells) else ""
        if position == _EPW_FIELDS["hour"][0]:
            return str(int(text) - 1)  # hour 1 is 00:00 to 01:00
        return "" if missing and parse_number(text, ".") == float(missing) else text

    body = [
        Row(row.line, [cell(row, *field) for field in _EPW_FIELDS.values()])
        for row in rows
        if row.cells[0].isdecimal()
    ]
    table = Table(sheet.cells.name, list(_EPW_FIELDS), [], body, [], ",", sheet.decimal)
    zone, clock = timezone(timedelta(hours=hours)), _times(table).clock
    minutes = 60 / max(_records_per_hour(rows), 1)
    within = pd.Series(0, clock).groupby(level=0).cumcount().to_numpy() * (minutes % 60)
    clock += pd.to_timedelta(within, unit="min")
    sampled = clock.tz_localize(zone) + timedelta(minutes=minutes / 2)
    comments = " ".join(".".join(row.cells) for row in rows[:9])
    if offset := re.search(r"Irradiance Time Offset \(h\):[\s.]*(-?\d+\.?\d*)", comments):
        # PVGIS numbers its hours in UTC, whatever zone the location has.
        sampled = clock.tz_localize(UTC) + timedelta(hours=1 + float(offset[1]))
        clock = in_one_year(clock) + timedelta(hours=hours)
    times = _intervals(clock, zone, is_typical=True, minutes=minutes)
    return Weather(table, times, sampled, (latitude, longitude))


def _records_per_hour(rows: list[Row]) -> int:
    periods = next(row.cells for row in rows if row.cells[0] == "DATA PERIODS")
    return int(periods[2]) if len(periods) > 2 else 1


def _tmy3(sheet: Sheet) -> Weather:
    """Each row is the hour before its stamp, in standard time."""
    hours, latitude, longitude = map(_number, sheet.cells.rows[0].cells[3:6])
    table = replace(sheet.table("Date (MM/DD/YYYY)"), remarks=[])
    zone, starts = timezone(timedelta(hours=hours)), _times(table).clock - timedelta(hours=1)
    middle = starts.tz_localize(zone) + timedelta(minutes=30)
    return Weather(table, _intervals(starts, zone, is_typical=True), middle, (latitude, longitude))


def _pvgis(sheet: Sheet) -> Weather:
    table = sheet.table("time", "time(UTC)")
    facts = {
        header_key(match[1]): _number(match[2])
        for row in table.remarks
        if (
            match := re.match(
                r"([^:(]+).*?:\s*(-?\d+\.?\d*)", ".".join(row.cells).replace(":.", ":")
            )
        )
    }
    clock = _times(table).clock
    sampled = clock.tz_localize(UTC) + timedelta(hours=facts.get("irradiancetimeoffset", 0))
    is_typical = table.find("G(h)") is not None
    # PVGIS counts azimuth from the south.
    plane = None if is_typical else (facts.get("slope", np.nan), facts.get("azimuth", np.nan) + 180)
    times = _intervals(clock.floor("h"), UTC, is_typical)
    bare = replace(table, remarks=[], units=[("W" if name == "P" else "") for name in table.header])
    return Weather(bare, times, sampled, (facts["latitude"], facts["longitude"]), plane)


def _nsrdb(sheet: Sheet, keys: list[str]) -> Weather:
    facts = dict(zip(keys, sheet.cells.rows[1].cells, strict=False))
    table = sheet.table("Year")
    zone, clock = timezone(timedelta(hours=_number(facts["timezone"]))), _times(table).clock
    starts = clock.floor("h") if clock.minute.nunique() == 1 else clock  # hourly rows say :30
    site = _number(facts["latitude"]), _number(facts["longitude"])
    is_typical = clock.year.nunique() > 1 and not clock.is_monotonic_increasing
    times = Times(starts, stated=StatedZone(zone), is_typical=is_typical)
    return Weather(replace(table, remarks=[]), times, clock.tz_localize(zone), site)
