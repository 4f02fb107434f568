"""Dates and times as people write them."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from dcopf.data.files.times.zones import parse_zone

_MONTHS = (
    "jan ene gen|feb fev|mar mrz maer|apr avr abr|may mai mei mag|jun juin giu|jul juil lug|"
    "aug aou ago|sep set|oct okt ott out|nov|dec dez dic"
)

_NAME = r"[^\W\d_]{3,10}\.?"
_DATES = [
    re.compile(rf"(?:[^\W\d_]{{2,10}}\.?,?\s+)??{pattern}(?![\d])")
    for pattern in (
        r"(?P<y>\d{4})[-/.年](?P<m>\d\d?)[-/.月](?P<d>\d\d?)(?:日|\.(?= |$))?",
        r"(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<y>\d{4}|\d\d)",
        rf"(?P<d>\d\d?)\.?[-/ ]?(?P<name>{_NAME})[-/, ]*(?P<y>\d{{4}}|\d\d)",
        rf"(?P<name>{_NAME}) (?P<d>\d\d?)(?:st|nd|rd|th)?,? (?P<y>\d{{4}})",
        r"(?P<y>(?:19|20)\d\d)(?P<m>0[1-9]|1[0-2])(?P<d>[0-3]\d)(?P<packed>(?:\d\d){1,3})?",
    )
]
_CLOCK = re.compile(
    r"(?:kl\.? ?)?(?P<h>\d\d?)(?:(?:[:h.]|-(?=\d\d-\d\d$))?(?P<m>\d\d)"
    r"(?:(?:[:.]|-(?=\d\d$))?(?P<s>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.? ?m\.?|uhr|h)?\s*(?P<zone>.*)",
    re.IGNORECASE,
)
_INTERVAL = re.compile(
    r"\s+(?:[-–—~]|to|bis)\s+|(?<=\d:\d\d)[–~]|(?<=^\d\d:\d\d)-"
    r"|(?<=\d:\d\d)\s+[^\W\d_]{1,5}\s+(?=\d\d?[:./-]|\d{4}-)"  # "to" in any language
    r"|(?<=[\dZ])(?:/|--)(?=\d{4}-\d\d-\d\d|\d{8}T|P[T\d]|\d\d:\d\d)"  # ISO 8601
)
_DURATION = re.compile(r"P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?)?")
_YEARLESS = re.compile(
    rf"(?P<day>\d\d?(?P<mark>[-/.])\d\d?|(?P<named>{_NAME} \d\d?|\d\d?\.?[- ]{_NAME}))"
    r"[.,]?\s+(?P<clock>\d\d?:\d\d.*)"
)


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


def date_within(text: str) -> str | None:
    """The first date in a title."""
    for word in re.finditer(r"(?<![\w./-])\w", text):
        match = _date_match(text[word.start() :])
        if match and not match[0].isdecimal():
            first = min(match.start(name) for name, part in match.groupdict().items() if part)
            return match[0][first:]
    return None


def with_year(cell: str, year: int) -> str | None:
    """A stamp such as `07/01 10:00` or `Jul 1, 10:00 am` put into a year. None for any other."""
    if (match := _YEARLESS.fullmatch(cell)) is None:
        return None
    stamp = f"{match['day']}{match['mark'] or ' '}{year} {match['clock']}"
    return stamp if looks_like_date(stamp) else None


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


def is_day_first(cells: Sequence[str], header: str = "") -> bool:
    """Dates with dots are always day first. Others show it by a day above 12, or in the header."""
    doubtful = None
    for cell in cells:
        if (match := _date_match(cell)) and "a" in match.groupdict():
            first, second = int(match["a"]), int(match["b"])
            if max(first, second) > 12:
                return first > 12
            if match["mark"] != "." and first != second:
                doubtful = doubtful or match[0]
    if doubtful and (form := re.search(r"(?i)\b(?:(dd|tt|jj|gg)[-/]mm|mm[-/]dd)\b", header)):
        return form[1] is not None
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
    if duration := _DURATION.fullmatch(end_text[0]):
        days, hours, minutes, seconds = (int(part or 0) for part in duration.groups())
        return Stamp(start, zone, timedelta(days, seconds, minutes=minutes, hours=hours))
    if looks_like_date(end_text[0]):
        end, end_zone = _moment(end_text[0], day_first)
        if zone and end_zone:
            return Stamp(start, zone, end.replace(tzinfo=end_zone) - start.replace(tzinfo=zone))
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
