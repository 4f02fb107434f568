"""Time zones as people write them."""

import re
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

_OFFSET_HOURS: dict[str, float] = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1}
_OFFSET_HOURS |= {"CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "SAST": 2}
_OFFSET_HOURS |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_OFFSET_HOURS |= {"AKST": -9, "AKDT": -8, "HST": -10, "BRT": -3, "MSK": 3, "SGT": 8, "HKT": 8}
_OFFSET_HOURS |= {"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "JST": 9, "KST": 9}
_OFFSET_HOURS |= {"NZST": 12, "NZDT": 13}
_SEASONAL_ZONES = {"CET/CEST": "Europe/Brussels", "MEZ/MESZ": "Europe/Berlin"}
_SEASONAL_ZONES |= {"CE(S)T": "Europe/Brussels", "GMT/BST": "Europe/London"}
_SEASONAL_ZONES |= {"EET/EEST": "Europe/Athens", "WET/WEST": "Europe/Lisbon"}
_SEASONAL_ZONES |= {
    name: f"America/{city}"
    for word, city in (
        ("EASTERN", "New_York"),
        ("CENTRAL", "Chicago"),
        ("MOUNTAIN", "Denver"),
        ("PACIFIC", "Los_Angeles"),
    )
    for name in (f"{word} TIME", f"{word[0]}PT", f"{word[0]}ST/{word[0]}DT")
}
_SEASONAL = re.compile(
    rf"(?<![a-z])(?:{'|'.join(map(re.escape, _SEASONAL_ZONES))})(?![a-z])", re.IGNORECASE
)
_UNIVERSAL = re.compile(
    r"(?<![a-z])(?:CET|(?:UTC|GMT)(?:\s*[-+]\s?\d\d?(?::?\d\d|\.\d\d?)?)?)(?!(?!h\b)[a-z])",
    re.IGNORECASE,
)
_ALSO_UTC = re.compile(
    r"(?i:coordinated universal time|greenwich mean time|temps universel|weltzeit|zulu)|[\[(]Z[\])]"
    r"|(?i:(?<=time|date|zeit|hour|tamp)utc\b|\butc(?=time|date|zeit|hour))"
)
STANDARD_TIME = re.compile(
    r"(?i)standard time|normalzeit"
    r"|\b(no|without|ohne|keine|sans) (dst|daylight|summer ?time|sommerzeit|heure d)"
)
_ALSO_WORDS = ("Z", "WET", "WEST")
_AMBIGUOUS = re.compile(
    r"(?<![A-Za-z])(CST|IST|AST|GST|LST|(?<=\d\s)UT|(?<=\()UT|(?<=in )UT)(?![A-Za-z])"
)


@lru_cache(maxsize=200)
def parse_zone(text: str) -> tzinfo:
    """A name such as Europe/Paris, an abbreviation such as CEST, or an offset such as UTC+1."""
    name = text.strip("()[] ").replace("−", "-")
    pattern = r"(?:UTC|GMT)?\s*([-+])\s?(\d\d?(?:\.\d+)?):?(\d\d)?"
    if offset := re.fullmatch(pattern, name.upper()):
        size = timedelta(hours=float(offset[2]), minutes=int(offset[3] or 0))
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


def zones_in(text: str, line: str = "") -> list[tzinfo]:
    """The zones that a header or a remark names.

    A lone CET is by custom the seasonal clock, unless the text or its line speaks of standard time.
    """
    places = []
    text = re.sub(r"(?i)(?<=utc|gmt)\s?[−–]\s?(?=\d\d?(?::\d\d)?(?![\d./-]))", "-", text)
    text = re.sub(_ALSO_UTC, " UTC ", text)
    for match in re.finditer(r"[A-Z][a-z]+/[A-Z][\w/+-]*\w|US/[A-Z]\w+", text):
        with suppress(ValueError):
            places.append(parse_zone(match[0]))
            text = text.replace(match[0], " ")
    text = spaced(text)
    places += map(parse_zone, _SEASONAL.findall(text))
    text = _SEASONAL.sub(" ", text)
    cet = "CET" if STANDARD_TIME.search(f"{text} {line}") else "CET/CEST"
    names = [cet if name.upper() == "CET" else name for name in _UNIVERSAL.findall(text)]
    # Among other words in capitals, EST may be a word too.
    capitals = re.findall(
        r"(?<![A-Za-z])(?<![A-Z]{2} )[A-Z]{3,4}(?![A-Za-z])", _UNIVERSAL.sub("", text)
    )
    names += [name for name in capitals if name in _OFFSET_HOURS and name not in _ALSO_WORDS]
    if places:  # in "Europe/Paris (UTC+1)" the offset only describes the place
        names = [name for name in names if name.upper() == "UTC"]
    for name in names:
        with suppress(ValueError):
            places.append(parse_zone(name))
    return list(dict.fromkeys(places))


def ambiguous_zone_in(text: str) -> str | None:
    """An abbreviation that several zones share, or that stands for local standard or solar time."""
    match = _AMBIGUOUS.search(text)
    return match[0] if match else None


def is_only_a_zone(cell: str) -> bool:
    """Names such as Poland, GB and WEST, which could be a zone's, more often label a market."""
    is_offset = re.fullmatch(r"[-+]\d\d:\d\d", cell) is not None
    return is_offset or (len(cell.split()) == 1 and bool(zones_in(cell)) and _parses(cell))


def _parses(cell: str) -> bool:
    try:
        parse_zone(cell)
    except ValueError:
        return False
    return True
