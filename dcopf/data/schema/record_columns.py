"""Tell which column of a table of records holds which key, and in which unit."""

import itertools
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from dcopf.base.errors import InputError, listing, nearest, unknown
from dcopf.data.files.record_headers import Heading, heading, split_key
from dcopf.data.files.remarks import clauses
from dcopf.data.files.tables import Table, header_key

_ENDS = {
    "from": "from f start begin source src origin sending send sendingend von de desde da van od",
    "to": "to t end target dest destination receiving receivingend nach bis à hasta naar do",
}
_OTHER_WORDS = {
    key: {
        form
        for word in words.split()
        for bus in ("", "bus", "node", "busid", "nodeid", "busname", "knoten")
        for form in (word + bus, bus + word)
    }
    for key, words in _ENDS.items()
}
_OTHER_WORDS |= {
    key: set(words.split())
    for key, words in {
        "r_ohm": "resistance res rdc dcresistance r1 r20 lineresistance rline",
        "r_ohm_per_km": "resistance res rdc dcresistance r1 r20 lineresistance rline",
        "r_neutral_ohm": "rn neutralresistance",
        "max_neutral_current_a": "neutralrating neutralampacity neutralcurrentlimit",
        "grounding_ohm": "earthingresistance groundingresistance rearth rground",
        "x_ohm": "reactance x1 xl xphase xperphase",
        "x_ohm_per_km": "reactance x1 xl xphase xperphase",
        "length_m": "l len distance linelength cablelength",
        "cross_section_mm2": "section size area csa conductorsize cablesize gauge",
        "max_current_a": "imax maxi rating ampacity ratedcurrent currentlimit currentrating irated",
        "material": "conductor metal conductormaterial",
        "bus": "node busid nodeid busname",
        "nominal_voltage_v": "vn vnom un basevoltage voltage",
    }.items()
}
_RESISTANCES = {"r_ohm", "r_ohm_per_km", "r_conductor_ohm"}
_KNOWN_BY_UNIT = ("r_ohm", "r_ohm_per_km", "length_m", "cross_section_mm2", "max_current_a")
_OTHER_QUANTITY = re.compile(
    r"[xzbgc]\d?|[xz](l|line|ac)|r0|.*(rea[ck]t|imp[eé]d|blind|suscept|реактив|isolat|insulat|short|kurzschl|depth|tiefe).*"
)
"""Quantities such as reactances, which share the unit of a key or nearly its name."""


class Source(NamedTuple):
    position: int
    unit: str = ""
    factor: float = 1


def names_a_key(cell: str, key: str) -> bool:
    return header_key(cell) in {header_key(key), *_OTHER_WORDS.get(key, ())}


def sources(
    table: Table, keys: Mapping[str, str], given: Mapping[str, str], warnings: list[str]
) -> dict[str, Source]:
    """`keys` has each spelling of each key, and `given` the headers that the user has assigned."""
    headings = list(_headings(table))
    found: dict[str, Source] = {}
    problems: list[str] = []
    known = list(dict.fromkeys(keys.values()))

    def take(key: str, at: int) -> None:
        header, own, unit = table.header[at], headings[at], split_key(key)[1]
        factor = own.factor_to(unit) if own.unit and unit else 1
        if key in found:
            first = table.header[found[key].position]
            problems.append(
                f"both {first!r} and {header!r} could be {key}; choose, as in "
                f'columns = {{ {key} = "{first}" }}'
            )
        elif factor is None:
            problems.append(f"column {header!r} is in {own.unit}; convert it to that of {key}")
        found.setdefault(key, Source(at, own.unit, factor or 1))

    for key, header in given.items():
        if header_key(key) not in keys:
            raise InputError(f"columns: {unknown('key', key, known)}")
        take(keys[header_key(key)], table.position(header))
    # A key's own name counts before other words for it, and those before a unit alone.
    named: set[str] = set()
    for match in (_by_name, _by_words, _by_unit):
        settled = {*found, *(["r_ohm", "r_ohm_per_km"] if _has_resistance(found, match) else [])}
        for at in spare_columns(table, found):
            fit = match(table.header[at], headings[at], keys)
            # Beside the keys' own names, a further current is more likely a result than a rating.
            is_spare = match is _by_unit and fit == "max_current_a" and _is_whole(named)
            if fit and fit not in settled and not is_spare:
                take(fit, at)
                if match is _by_unit:
                    warnings.append(f"column {table.header[at]!r} is taken as {fit}, by its unit")
        named = set(found) if match is _by_name else named
    if "from" in known and "from" not in found and "to" not in found and (found or problems):
        found |= _line_ends(table, headings, found, warnings)
    doubts = (
        _doubt(table.header[at], headings[at], known, found) for at in spare_columns(table, found)
    )
    problems += filter(None, doubts)
    if not found and not problems:
        problems.append(
            f"its header must name columns such as {listing(known)}; or assign its own, as in "
            f'columns = {{ {known[0]} = "{table.header[0]}" }}'
        )
    if problems:
        raise InputError(*problems)
    return found


def _has_resistance(found: Mapping[str, Source], match: object) -> bool:
    has_size = {"length_m", "cross_section_mm2"} <= found.keys()
    return match is _by_unit and (has_size or bool(found.keys() & _RESISTANCES))


def _is_whole(keys: set[str]) -> bool:
    return "from" in keys and ("r_ohm" in keys or {"length_m", "cross_section_mm2"} <= keys)


def spare_columns(table: Table, found: Mapping[str, Source]) -> list[int]:
    taken = {source.position for source in found.values()}
    return [at for at, header in enumerate(table.header) if header and at not in taken]


def _headings(table: Table) -> Iterator[Heading]:
    """With the unit that the header, the row of units or a remark gives. These must agree."""
    remarks = list(clauses(table, table.numeric_columns))
    for at, header in enumerate(table.header):
        own = heading(header)
        said = {"the header": own.unit, "the row of units": heading("", table.unit_cell(at)).unit}
        for clause in (clause for clause in remarks if at in clause.about):
            words = clause.about[at]
            if len(words.split()) < 4 and not re.search(r"(?<!\w)\d", words):
                said[str(clause)] = heading(f"x {words.lstrip(':= ')}").unit
        beside = set(table.cells(at + 1)) if at + 1 < len(table.header) else set()
        if (
            len(beside) == 1
            and heading(f"x {(cell := beside.pop())}").words == "x"
            and len(cell) > (cell != "m")
        ):
            said[f"the column {table.header[at + 1]!r}"] = heading(f"x {cell}").unit
        units = {unit: place for place, unit in reversed(said.items()) if unit}
        if len(units) > 1 and at in table.numeric_columns:
            sayings = (f"{place} says {unit}" for unit, place in reversed(units.items()))
            raise InputError(f"column {header!r}: {listing(sayings, 3, ', but ')}; fix the file")
        yield Heading(own.words, next(iter(units), ""))


def _by_name(header: str, own: Heading, keys: Mapping[str, str]) -> str | None:
    return keys.get(header_key(header))


def _by_words(header: str, own: Heading, keys: Mapping[str, str]) -> str | None:
    for key in dict.fromkeys(keys.values()):
        words, unit = split_key(key)
        if not unit:
            if names_a_key(header, key):
                return key
        elif own.factor_to(unit) and own.words in (words, *_OTHER_WORDS.get(key, ())):
            return key
    return None


def _by_unit(header: str, own: Heading, keys: Mapping[str, str]) -> str | None:
    is_bus = re.fullmatch(r"(bus|node|end|terminal)", own.words) is not None  # as in "Bus A"
    if _OTHER_QUANTITY.fullmatch(own.words) or is_bus or "neutral" in own.words:
        return None
    fitting = (key for key in _KNOWN_BY_UNIT if own.factor_to(split_key(key)[1]))
    return next((key for key in fitting if key in keys.values()), None)


def _line_ends(
    table: Table, headings: list[Heading], found: Mapping[str, Source], warnings: list[str]
) -> dict[str, Source]:
    """Two neighbouring columns that never agree in a row, but share the most names."""
    spare = [at for at in spare_columns(table, found) if not headings[at].factor_to("ohm")]
    shared = {}
    for first, second in itertools.pairwise(spare):
        starts, ends = table.cells(first), table.cells(second)
        if second == first + 1 and all(
            a and b and a != b for a, b in zip(starts, ends, strict=True)
        ):
            are_alike = table.header[first][:-1] == table.header[second][:-1]  # bus0 and bus1
            is_joined = bool(set(starts) & set(ends)) or len(spare) == 2
            shared[first] = 2 * are_alike or int(is_joined)
    best = [at for at, score in shared.items() if score == max(shared.values()) > 0]
    if len(best) != 1:
        raise InputError(
            "it is not clear which columns hold the ends of the lines; name them, as in "
            'columns = { from = "…", to = "…" }'
        )
    if shared[best[0]] < 2:
        names = " and ".join(repr(table.header[at]) for at in (best[0], best[0] + 1))
        warnings.append(f"columns {names} are taken as from and to")
    return {"from": Source(best[0]), "to": Source(best[0] + 1)}


def _doubt(header: str, own: Heading, known: list[str], found: Mapping[str, Source]) -> str:
    """A column of remarks is ignored, but one that is nearly a missing key is meant as that."""
    if _OTHER_QUANTITY.fullmatch(own.words):
        return ""
    has_resistance = bool(found.keys() & _RESISTANCES)
    missing = [k for k in known if k not in found and not (has_resistance and k in _RESISTANCES)]
    missing = [key for key in missing if not key.startswith("x_ohm")]
    meant = [key for key in missing if own.words in (split_key(key)[0], *_OTHER_WORDS.get(key, ()))]
    meant.sort(key=len)
    if meant and own.unit:
        return f"column {header!r} is in {own.unit}; convert it to the unit of {meant[0]}"
    if meant and not (meant == ["length_m"] and "r_ohm" in found):
        choices = " or ".join(f'columns = {{ {key} = "{header}" }}' for key in meant)
        return f"column {header!r} names no unit; write that in its header, or set {choices}"
    fitting = [key for key in missing if not own.unit or own.factor_to(split_key(key)[1]) == 1]
    by_spelling = {header_key(key): key for key in fitting}
    guess = nearest(header_key(header), by_spelling, cutoff=0.72)
    if guess and not meant:
        return f"unknown column {header!r}; did you mean {by_spelling[guess]!r}?"
    return ""
