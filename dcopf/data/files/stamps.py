"""Dates and times as people write them."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

_MONTHS = (
    "jan ene gen|feb fev|mar mrz maer|apr avr abr|may mai mei mag|jun juin giu|jul juil lug|"
    "aug aou ago|sep set|oct okt ott out|nov|dec dez dic"
)
_OFFSET_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1}
_OFFSET_HOURS |= {"CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CDT": -5}
_OFFSET_HOURS |= {"MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11, "JST": 9}
_SEASONAL_ZONES = {"CET/CEST": "Europe/Brussels", "MEZ/MESZ": "Europe/Berlin"}
_SEASONAL_ZONES |= {"CE(S)T": "Europe/Brussels"}
_SEASONAL_ZONES |= {"EET/EEST": "Europe/Athens", "WET/WEST": "Europe/Lisbon"}

_NAME = r"[^\W\d_]{3,10}\.?"
_DATES = [
    re.compile(rf"(?:[^\W\d_]{{2,10}}\.?,?\s+)??{pattern}(?![\d])")
    for pattern in (
        r"(?P<y>\d{4})[-/.年](?P<m>\d\d?)[-/.月](?P<d>\d\d?)日?",
        r"(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<y>\d{4}|\d\d)",
        rf"(?P<d>\d\d?)\.?[-/ ]?(?P<name>{_NAME})[-/, ]*(?P<y>\d{{4}}|\d\d)",
        rf"(?P<name>{_NAME}) (?P<d>\d\d?)(?:st|nd|rd|th)?,? (?P<y>\d{{4}})",
        r"(?P<y>(?:19|20)\d\d)(?P<m>0[1-9]|1[0-2])(?P<d>[0-3]\d)(?P<packed>\d{4}(?:\d\d)?)?",
    )
]
_CLOCK = re.compile(
    r"(?P<h>\d\d?)(?:[:h.]?(?P<m>\d\d)(?::?(?P<s>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?|uhr|h)?\s*(?P<zone>.*)",
    re.IGNORECASE,
)
_INTERVAL = re.compile(r"\s+(?:[-–—]|to|bis)\s+|(?<=\d:\d\d)–|(?<=^\d\d:\d\d)-")


class AmbiguousDate(ValueError):
    """Day and month could be either way round."""


class Stamp(NamedTuple):
    clock: datetime
    zone: tzinfo | None
    length: timedelta | None
    """Where the cell names the interval's end too."""


def _date_match(cell: str) -> re.Match[str] | None:
    for pattern in _DATES:
        if (match := pattern.match(cell)) and _month(match.groupdict().get("name") or "jan"):
            return match
    return None


def looks_like_date(cell: str) -> bool:
    return _date_match(cell) is not None


def looks_like_clock(cell: str) -> bool:
    return (
        re.match(r"\d\d?([:h]\d\d|\s*[ap]\.?m\b|\s+[-–]\s+\d\d?$)", cell, re.IGNORECASE) is not None
    )


def has_clock(cell: str) -> bool:
    match = _date_match(cell)
    return match is not None and bool(
        cell[match.end() :].strip() or match.groupdict().get("packed")
    )


@lru_cache(maxsize=200)
def _month(name: str) -> int:
    """Its number, in a language of western Europe; 0 if it is no month."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    months = enumerate(_MONTHS.split("|"), start=1)
    return next((number for number, starts in months if plain.startswith(tuple(starts.split()))), 0)


@lru_cache(maxsize=200)
def parse_zone(text: str) -> tzinfo:
    """A name such as Europe/Paris, an abbreviation such as CEST, or an offset such as UTC+1."""
    name = text.strip("()[] ")
    if offset := re.fullmatch(r"(?:UTC|GMT)?\s*([-+])(\d\d?):?(\d\d)?", name.upper()):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(size if offset[1] == "+" else -size)
    if (hours := _OFFSET_HOURS.get(name.upper())) is not None:
        return timezone(timedelta(hours=hours)) if hours else UTC
    try:
        return ZoneInfo(_SEASONAL_ZONES.get(name.upper(), name))
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}") from None


def spaced(header: str) -> str:
    """HourUTC and EndTime are two words each."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)


def zone_in_header(header: str) -> tzinfo | None:
    """A lone CET in a header is by custom the seasonal clock."""
    words = spaced(header)
    seasonal = "|".join(map(re.escape, _SEASONAL_ZONES))
    pattern = rf"(?<![a-z])({seasonal}|CET|(?:UTC|GMT)(?:\s*[-+]\d\d?:?(?:\d\d)?)?)(?![a-z])"
    found = re.search(pattern, words, re.IGNORECASE) or re.search(r"[A-Z]\w+/[A-Z][\w/]+", header)
    try:
        return found and parse_zone("CET/CEST" if found[0].upper() == "CET" else found[0])
    except ValueError:
        return None


def is_day_first(cells: Sequence[str]) -> bool:
    """Dates with dots are always day first; others only show it by a day above 12."""
    doubtful = None
    for cell in cells:
        if (match := _date_match(cell)) and "a" in match.groupdict():
            first, second = int(match["a"]), int(match["b"])
            if max(first, second) > 12:
                return first > 12
            if match["mark"] != "." and first != second:
                doubtful = doubtful or match[0]
    if doubtful:
        raise AmbiguousDate(doubtful)
    return True


def parse_stamp(cell: str, day_first: bool) -> Stamp:
    """Raises ValueError if the cell is no time stamp."""
    start_text, *end_text = _INTERVAL.split(cell, maxsplit=1)
    if packed := re.fullmatch(r"(.* \d\d:\d\d)-(\d\d:\d\d)", cell):
        # 01:00-02:00 after a date: an interval, since ISO offsets follow seconds or a T.
        start_text, end_text = packed[1], [packed[2]]
    start, zone = _moment(start_text, day_first)
    if not end_text:
        return Stamp(start, zone, None)
    if looks_like_date(end_text[0]):
        end, end_zone = _moment(end_text[0], day_first)
        return Stamp(start, zone or end_zone, end - start)
    since_midnight, end_zone = _clock(end_text[0])
    length = since_midnight - (start - start.replace(hour=0, minute=0, second=0))
    return Stamp(start, zone or end_zone, length % timedelta(days=1))


def _moment(text: str, day_first: bool) -> tuple[datetime, tzinfo | None]:
    if (match := _date_match(text)) is None:
        raise ValueError(text)
    parts = match.groupdict()
    if "a" in parts:
        parts["d"], parts["m"] = (match["a"], match["b"])[:: 1 if day_first else -1]
    year = int(parts["y"]) + 2000 * (len(parts["y"]) == 2)
    day = datetime(year, int(parts.get("m") or _month(parts["name"])), int(parts["d"]))
    since_midnight, zone = _clock((parts.get("packed") or "") + text[match.end() :].lstrip("T:,_ "))
    return day + since_midnight, zone


def _clock(text: str) -> tuple[timedelta, tzinfo | None]:
    if not text:
        return timedelta(), None
    if (match := _CLOCK.fullmatch(text)) is None:
        raise ValueError(text)
    hour, minute = int(match["h"]), int(match["m"] or 0)
    if minute > 59 or hour * 60 + minute > 1440 or (match["half"] and hour > 12):
        raise ValueError(text)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    seconds = round(float((match["s"] or "0").replace(",", ".")), 3)
    zone = parse_zone(match["zone"]) if match["zone"] else None
    return timedelta(hours=hour, minutes=minute, seconds=seconds), zone
