"""Find the time zone that a file states for its stamps."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from typing import NamedTuple

import pandas as pd

from dcopf.data.files.remarks import clauses
from dcopf.data.files.tables import Table, header_key
from dcopf.data.files.times.stamps import looks_like_clock, looks_like_date
from dcopf.data.files.times.zones import (
    STANDARD_TIME,
    ambiguous_zone_in,
    is_only_a_zone,
    parse_zone,
    zones_in,
)

_ZONE_HEADERS = ("timezone", "tz", "zeitzone", "utcoffset", "gmtoffset")
_WINDOWS_ZONE = r"\((?:UTC|GMT)[-+\d:]*\) \w"  # which names the offset of its winter
_HEDGED = re.compile(
    r"(?i)\b(not|nicht|pas|locale?|lokal\w*|ortszeit|winter|hiver|summer|sommer|été)\b|"
    + _WINDOWS_ZONE
)
_SEASON = re.compile(r"(?i)\b(winter|summer|sommer|hiver\b|été\b|daylight|dst\b)")
_MOST_WORDS = 8
_SAMPLED_ROWS = 200


class StatedZone(NamedTuple):
    zone: tzinfo | None = None
    remark: str = ""
    """Where it is named, if that is only in passing."""
    conflict: str = ""
    doubt: str = ""


class _Clue(NamedTuple):
    zone: tzinfo
    place: str
    is_remark: bool = False
    is_doubtful: bool = False


def zone_columns(table: Table) -> list[int]:
    """Those that name a zone in every row."""
    first = table.rows[0].cells[: len(table.header)]
    return [
        at
        for at, cell in enumerate(first)
        if header_key(table.header[at]) in _ZONE_HEADERS
        or (
            is_only_a_zone(cell)
            and all(map(is_only_a_zone, set(table.cells(at)) - {""}))
            and not re.search(r"(?i)area|r[eé]gion|site|name|secteur", table.header[at])
        )
    ]


def stated_zone(
    table: Table, columns: tuple[int, ...], clock: pd.DatetimeIndex, in_stamps: tzinfo | None
) -> StatedZone:
    """Two clues agree if they give these stamps the same offsets from UTC."""
    header = " ".join(f"{table.header[at]} {table.unit_cell(at)}" for at in columns).strip()
    is_hedged = _is_hedged(zones := zones_in(header), header, header)
    clues = [_Clue(zone, f"the header {header!r}", is_doubtful=is_hedged) for zone in zones]
    if clock.tz is not None:  # a remark then names the site's zone, not that of the stamps
        first = clock[0]
        offsets = {first.utcoffset(), timedelta()} if _is_utc(clues) else {first.utcoffset()}
        if not clues or (len(offsets) == 1 and offsets & _offsets_of_any_season(clues[0], first)):
            return StatedZone()
        return StatedZone(
            conflict=f"{clues[0].place} says {clues[0].zone}, but the stamps have the offset "
            f'{first:%z}; correct the file, or set timezone = "{first:%z}" if the stamps are right'
        )
    if in_stamps is not None:
        clues.insert(0, _Clue(in_stamps, "each row"))
    timed = [
        at
        for at, cell in enumerate(table.rows[0].cells[: len(table.header)])
        if at in columns or looks_like_date(cell) or looks_like_clock(cell)
    ]
    own, general, doubts = _in_remarks(table, columns, timed)
    clues += own
    # What is said of no column may be meant for another column of times.
    if in_stamps is None and not (clues and len(timed) > len(columns)):
        clues += [*_after_its_label(table), *general]
    if not clues:
        named = ambiguous_zone_in(header)
        doubts = (
            [f"the header {header!r} says {named}, which may mean several zones"]
            if named
            else doubts
        )
        return StatedZone(doubt=doubts[0] if doubts else "")
    clues = [clue for clue in clues if not clue.is_doubtful] or clues
    sample = clock[:: max(1, len(clock) // _SAMPLED_ROWS)].to_pydatetime()
    chosen = clues[0]
    for other in clues[1:]:
        if any(chosen.zone.utcoffset(at) != other.zone.utcoffset(at) for at in sample):
            return StatedZone(
                conflict=f"{chosen.place} says {chosen.zone}, but {other.place} says "
                f"{other.zone}; set `timezone` to the zone of its stamps"
            )
    doubt = f"its stamps are taken to be in {chosen.zone}, from {chosen.place}"
    remark = chosen.place if chosen.is_remark else ""
    return StatedZone(chosen.zone, remark, doubt=doubt if chosen.is_doubtful else "")


def _is_utc(clues: list[_Clue]) -> bool:
    return bool(clues) and clues[0].zone.utcoffset(None) == timedelta()


def _offsets_of_any_season(clue: _Clue, stamp: pd.Timestamp) -> set[timedelta | None]:
    """A stamp in UTC is plain enough under any header."""
    seasons = (pd.Timestamp(stamp.year, month, 1).to_pydatetime() for month in (1, 7))
    return {timedelta(), *map(clue.zone.utcoffset, seasons)}


def _in_remarks(
    table: Table, columns: tuple[int, ...], timed: list[int]
) -> tuple[list[_Clue], list[_Clue], list[str]]:
    """What is said of these columns, what is said of none, and abbreviations that are unclear."""
    own, general, doubts = list[_Clue](), list[_Clue](), []
    for clause in clauses(table, timed):
        texts = [text for at, text in clause.about.items() if at in columns]
        if clause.about and not texts:
            continue
        text, is_only_ours = " ".join(texts), len(texts) == len(clause.about)
        # A column's name may be part of a phrase, as in "UTC+3 time" or "local time (UTC+3)".
        if not text or (is_only_ours and not zones_in(text)):
            text = clause.text
        phrase = clause.text if is_only_ours else text
        stamps = len(re.findall(r"\d:\d\d(?::\d\d)?(?:\s?[ap]m)?\s?(?:\(?[A-Z]{3}|-|to )", text))
        is_name = re.search(r"\b(UTC|GMT|[A-Z]{2}T) (?!Time|Zeit|Zone)[A-Z][a-z]", text) is not None
        if stamps == 1 or is_name or re.search(r"(?i)(utc|gmt).?offset", text):
            continue  # when the file was made, a firm, or a label
        zones = zones_in(text, clause.whole)
        is_word = not texts and re.search(r"\b[A-Z]\w+ (?!UTC|GMT)[A-Z]{3}$", text) is not None
        is_hedged = _is_hedged(zones, phrase if texts else clause.whole, clause.whole)
        if is_hedged or (is_word and _are_fixed(zones)):
            doubts.append(f"{clause} names {zones[0]}, which is not applied")
        elif zones:
            is_doubtful = len(text.split()) > _MOST_WORDS
            (own if texts else general).extend(
                _Clue(z, str(clause), True, is_doubtful) for z in zones
            )
        elif named := ambiguous_zone_in(clause.text):
            doubts.append(f"{clause} says {named}, which may mean several zones")
        elif STANDARD_TIME.search(clause.whole):
            doubts.append(f"{clause} speaks of standard time, but names no zone")
    return own, general, doubts


def _are_fixed(zones: list[tzinfo]) -> bool:
    return bool(zones) and all(zone.utcoffset(None) is not None for zone in zones)


def _is_hedged(zones: list[tzinfo], phrase: str, line: str) -> bool:
    """Whether the words around a fixed offset suggest that it does not hold all year."""
    if not _are_fixed(zones):
        return False
    if _SEASON.search(line) and _are_fixed(named := zones_in(line)) and len(named) > 1:
        return True  # one for each season
    if STANDARD_TIME.search(line):
        return False
    return bool(_HEDGED.search(phrase) or (zones != [UTC] and _SEASON.search(phrase)))


def _after_its_label(table: Table) -> Iterator[_Clue]:
    """From `timezone: X` above the table, with X beside the word or below it."""
    for row, below in zip(table.remarks, [*table.remarks[1:], None], strict=False):
        for at, cell in enumerate(row.cells):
            word, *values = re.split(r"\s*[:=]\s*", cell, maxsplit=1)
            if (key := header_key(word)) not in (
                *_ZONE_HEADERS,
                "utcoffsetseconds",
                "utcoffsethours",
            ):
                continue
            beside, under = row.cells[at + 1 : at + 2], below.cells[at : at + 1] if below else ()
            for value in (*values, *beside, *under):
                is_hedged = "offset" not in key and _is_hedged(zones_in(value), value, value)
                if is_hedged or re.match(_WINDOWS_ZONE, value):
                    break  # `_in_remarks` warns of it
                with suppress(ValueError, OverflowError):
                    yield _Clue(_zone_or_offset(value, key), f"the remark {word.strip('# ')!r}")
                    break


def _zone_or_offset(value: str, key: str) -> tzinfo:
    if key.endswith("seconds"):
        return timezone(timedelta(seconds=float(value)))
    return next(iter(zones_in(value)), None) or parse_zone(
        f"+{value}" if value[:1].isdigit() else value
    )
