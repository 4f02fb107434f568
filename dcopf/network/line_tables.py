"""What a table of lines or of buses may hold beside their keys, and which resistance counts."""

import math
import re

from dcopf.base.errors import InputError, listing
from dcopf.data.files.numbers import is_missing
from dcopf.data.files.tables import Table, header_key
from dcopf.data.schema.record_columns import Source
from dcopf.data.schema.record_tables import Rows
from dcopf.network.elements import MATERIALS

TEXT_KEYS = ("from", "to", "name", "material")
_LOOP = re.compile(r"loop|schleife|boucle|bucle|return|round.?trip", re.IGNORECASE)
_ONE_CONDUCTOR = re.compile(
    r"per (conductor|core|wire)|one.?way|single"
    r"|(je|pro) (leiter|ader)|par conducteur|por conductor",
    re.IGNORECASE,
)
_PHASE = re.compile(r"phase|fase", re.IGNORECASE)
_POLE = re.compile(r"(?<![a-z])pole?(?![a-z])", re.IGNORECASE)
_IN_SERVICE = ("inservice", "status", "brstatus", "active", "closed", "enabled", "state")
_OFF, _ON = ("0", "0.0", "false", "no", "open", "off"), ("1", "1.0", "true", "yes", "closed", "on")
_RESISTANCES = {"r_ohm", "r_ohm_per_km", "r_conductor_ohm"}


def settled_lines(
    rows: Rows, table: Table, found: dict[str, Source], warnings: list[str], *, kind: str | None
) -> tuple[Rows, str]:
    """With the lines comes a remark on their resistance. Further columns are added to `found`."""
    _check_open_circuits(table, found, "r_neutral_ohm", "no neutral", warnings)
    taken = {source.position for source in found.values()}
    spare = {header_key(text): at for at, text in enumerate(table.header) if at not in taken}
    if "material" not in found and "cross_section_mm2" in found:
        for at in spare.values():
            if all(cell.casefold() in MATERIALS for cell in table.cells(at)):
                rows = [row | {"material": c} for row, c in zip(rows, table.cells(at), strict=True)]
                found["material"] = Source(at)
    if "material" not in found and "cross_section_mm2" in found:
        text = f"{table.header[found['cross_section_mm2'].position]} {_remarks(table)}"
        named = {
            MATERIALS.get(word.casefold()) for word in re.findall(r"\w+", text.replace("et al", ""))
        }
        if named - {None} == {"aluminium"}:
            warnings.append("all lines are taken to be of aluminium, which the file mentions")
            rows = [row | {"material": "aluminium"} for row in rows]
    remark = _settle_resistances(rows, table, found, warnings, kind)
    counts = [1] * len(rows)
    if (parallel := spare.get("parallel")) is not None:
        counts = [_count(cell) for cell in table.cells(parallel)]
        found["parallel"] = Source(parallel)
    for at in (spare[name] for name in _IN_SERVICE if name in spare):
        if set(cells := [cell.lower() for cell in table.cells(at)]) <= {*_OFF, *_ON}:
            counts = [0 if cell in _OFF else n for n, cell in zip(counts, cells, strict=True)]
            found[table.header[at]] = Source(at)
    if off := [row.line for row, count in zip(table.rows, counts, strict=True) if not count]:
        warnings.append(f"what is out of service is left out: line {listing(off)} of the file")
    return [row for row, count in zip(rows, counts, strict=True) for _ in range(count)], remark


def settled_buses(
    rows: Rows, table: Table, found: dict[str, Source], warnings: list[str]
) -> tuple[Rows, str]:
    _check_open_circuits(table, found, "grounding_ohm", "no earth", warnings)
    return rows, ""


def _check_open_circuits(
    table: Table, found: dict[str, Source], key: str, lack: str, warnings: list[str]
) -> None:
    """Here a mark for "nothing" may mean an open circuit as well as the default."""
    cells = table.cells(found[key].position) if key in found else []
    for mark in dict.fromkeys(cell for cell in cells if cell and is_missing(cell)):
        if mark.lower() == "none":
            advice = f"write inf for {lack}, or leave the cell empty for the default"
            raise InputError(f"{key}: {mark!r} could mean two things; {advice}")
        warnings.append(f"{key}: {mark!r} is taken as left out; for {lack}, write inf")


def _remarks(table: Table, about: str = "") -> str:
    lines = (" ".join(row.cells) for row in table.remarks)
    return " ".join(line for line in lines if re.search(about, line, re.IGNORECASE))


def _count(cell: str) -> int:
    if not re.fullmatch(r"([1-9]\d?([.,]0+)?)?", cell):
        raise InputError(f"parallel: must be a whole number from 1 to 99, not {cell!r}")
    return int(re.split(r"[.,]", cell)[0] or 1)


def _settle_resistances(
    rows: Rows, table: Table, found: dict[str, Source], warnings: list[str], kind: str | None
) -> str:
    """A resistance counts before one for each km, and that before the conductor's size."""
    headers = {key: table.header[source.position] for key, source in found.items()}
    said = _remarks(table, about=r"resist|résist|widerst|ohm|Ω|\bR\b")
    is_loop, is_one_conductor = (
        key in found and pattern.search(f"{headers[key]} {said}") is not None
        for key, pattern in (("r_ohm_per_km", _LOOP), ("r_ohm", _ONE_CONDUCTOR))
    )
    is_loop &= _ONE_CONDUCTOR.search(said) is None
    is_one_conductor &= _LOOP.search(said) is None
    is_of_poles = is_one_conductor or _POLE.search(headers.get("r_ohm", "")) is not None
    if kind == "bipolar" and is_of_poles and "r_conductor_ohm" not in found:
        is_one_conductor = False
        for row in (row for row in rows if "r_ohm" in row):
            row["r_conductor_ohm"] = row.pop("r_ohm")
    are_ac = [kind == "ac" and bool(row.get("x_ohm") or row.get("x_ohm_per_km")) for row in rows]
    told = " ".join([said, *(headers[key] for key in headers.keys() & _RESISTANCES)])
    if (
        any(are_ac)
        and _LOOP.search(told)
        and not (_ONE_CONDUCTOR.search(told) or _PHASE.search(told))
    ):
        raise InputError(
            "it gives ohms for out and return together, but an AC line takes those of one phase"
        )
    if is_one_conductor and not all(are_ac):
        warnings.append("its ohms are taken to be for one conductor, and count twice")
    unused = set()
    for row, is_ac in zip(rows, are_ac, strict=True):
        if is_loop and not is_ac and isinstance(loop := row.get("r_ohm_per_km"), float):
            row["r_ohm_per_km"] = loop / 2
        if is_one_conductor and not is_ac and isinstance(one := row.get("r_ohm"), float):
            row["r_ohm"] = 2 * one
        if _LOOP.search(headers.get("length_m", "")) and isinstance(
            both := row.get("length_m"), float
        ):
            row["length_m"] = both / 2
        _keep_whole(row, headers, "r_ohm", "r_ohm_per_km", conductors=1 if is_ac else 2)
        _keep_whole(row, headers, "r_conductor_ohm", "r_ohm_per_km", conductors=1)
        if is_ac:
            _keep_whole(row, headers, "x_ohm", "x_ohm_per_km", conductors=1)
        if "length_m" in row and "cross_section_mm2" in row and row.keys() & _RESISTANCES:
            del row["cross_section_mm2"]
            unused.add(headers["cross_section_mm2"])
    warnings += [f"column {name!r} is not used where a resistance is given" for name in unused]
    if any(are_ac):
        return "the ohms of AC lines are for each phase"
    if kind == "bipolar" and not any("r_ohm" in row for row in rows):
        return "the ohms of bipolar lines are for each conductor"
    if "r_ohm_per_km" in found and not is_loop:
        return "ohms per km are for one conductor, and count twice: out and return"
    if is_one_conductor:
        return "ohms are for one conductor, and count twice: out and return"
    return "ohms are for out and return together" if "r_ohm" in found or is_loop else ""


def _keep_whole(
    row: dict[str, object], headers: dict[str, str], key: str, per_km_key: str, conductors: int
) -> None:
    """A line that has its ohms both ways keeps those of its whole length, if the two agree."""
    whole, per_km, length_m = (row.get(own) for own in (key, per_km_key, "length_m"))
    if isinstance(whole, float) and isinstance(per_km, float) and isinstance(length_m, float):
        if not math.isclose(whole, own := conductors * per_km * length_m / 1000, rel_tol=0.02):
            is_loop = conductors > 1
            raise InputError(
                f"line {row.get('from')}->{row.get('to')}: {headers.get(key, key)!r} says "
                f"{whole:g} Ω, but {headers[per_km_key]!r} makes {own:g} Ω"
                f"{' out and back' * is_loop}; remove the column that is wrong"
                f"{', or that is for one conductor' * is_loop}"
            )
        del row[per_km_key]
