"""What a table of lines may hold beside the keys of a line, and which resistance counts."""

import math
import re

from dcopf.base.errors import InputError, listing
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
_IN_SERVICE = ("inservice", "status", "brstatus", "active", "closed", "enabled", "state")
_OFF, _ON = ("0", "0.0", "false", "no", "open", "off"), ("1", "1.0", "true", "yes", "closed", "on")
_RESISTANCES = {"r_ohm", "r_ohm_per_km", "r_conductor_ohm"}


def settled_lines(
    rows: Rows, table: Table, found: dict[str, Source], warnings: list[str]
) -> tuple[Rows, str]:
    """With the lines comes a remark on their resistance. Further columns are added to `found`."""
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
    remark = _settle_resistances(rows, table, found, warnings)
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


def _remarks(table: Table, about: str = "") -> str:
    lines = (" ".join(row.cells) for row in table.remarks)
    return " ".join(line for line in lines if re.search(about, line, re.IGNORECASE))


def _count(cell: str) -> int:
    if not re.fullmatch(r"([1-9]\d?([.,]0+)?)?", cell):
        raise InputError(f"parallel: must be a whole number from 1 to 99, not {cell!r}")
    return int(re.split(r"[.,]", cell)[0] or 1)


def _settle_resistances(
    rows: Rows, table: Table, found: dict[str, Source], warnings: list[str]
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
    if is_one_conductor:
        warnings.append("its ohms are taken to be for one conductor, and count twice")
    unused = set()
    for row in rows:
        if is_loop and isinstance(loop := row.get("r_ohm_per_km"), float):
            row["r_ohm_per_km"] = loop / 2
        if is_one_conductor and isinstance(one := row.get("r_ohm"), float):
            row["r_ohm"] = 2 * one
        if _LOOP.search(headers.get("length_m", "")) and isinstance(
            both := row.get("length_m"), float
        ):
            row["length_m"] = both / 2
        whole, per_km, length_m = (row.get(k) for k in ("r_ohm", "r_ohm_per_km", "length_m"))
        if isinstance(whole, float) and isinstance(per_km, float) and isinstance(length_m, float):
            if not math.isclose(whole, own := 2e-3 * per_km * length_m, rel_tol=0.02):
                raise InputError(
                    f"line {row.get('from')}->{row.get('to')}: {headers['r_ohm']!r} says "
                    f"{whole:g} Ω, but {headers['r_ohm_per_km']!r} makes {own:g} Ω out and back; "
                    "remove the column that is wrong, or that is for one conductor"
                )
            del row["r_ohm_per_km"]
        if "length_m" in row and "cross_section_mm2" in row and row.keys() & _RESISTANCES:
            del row["cross_section_mm2"]
            unused.add(headers["cross_section_mm2"])
    warnings += [f"column {name!r} is not used where a resistance is given" for name in unused]
    if "r_ohm_per_km" in found and not is_loop:
        return "ohms per km are for one conductor, and count twice: out and return"
    if is_one_conductor:
        return "ohms are for one conductor, and count twice: out and return"
    return "ohms are for out and return together" if "r_ohm" in found or is_loop else ""
