"""What the lines around a table say, clause by clause, and of which columns."""

import re
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

from dcopf.data.files.numbers import looks_like_number
from dcopf.data.files.tables import Table
from dcopf.data.files.units import is_only_a_unit, without_unit

_LONGEST_CLAUSE = 300
_MOST_NAMES = 500


class Clause(NamedTuple):
    line: int
    text: str
    about: Mapping[int, str]
    """For each column that it names, the words that follow the name."""
    labels_a_number: bool
    """As in `Rating (kW),4`, where the unit is that of the 4."""
    before: str
    """The clause before it in its line, which may be its label."""
    whole: str
    """Its line."""

    def __str__(self) -> str:
        return f"the remark {self.text!r}" + (f" on line {self.line}" if self.line else "")


def clauses(table: Table, positions: list[int]) -> Iterator[Clause]:
    """Only the names of the columns at these positions are looked for."""
    if not table.remarks:
        return
    names = {
        name.casefold(): at
        for at in positions[:_MOST_NAMES]
        for name in _names(table.header[at])
        if not (looks_like_number(name) or is_only_a_unit(name))
    }
    either = "|".join(map(re.escape, sorted(names, key=len, reverse=True))) or "(?!)"
    pattern = re.compile(rf"(?<![\w/])({either})s?(?![\w/])", re.IGNORECASE)
    for row in table.remarks:
        parts = [
            part[:_LONGEST_CLAUSE]
            for cell in row.cells
            for part in re.split(r"[;,|]\s|[;|]|(?<=[\w)\]]{2})\.\s", cell.lstrip("# "))
        ]
        is_number = [looks_like_number(part.strip()) for part in parts] + [False]
        whole, pending = " ".join(parts), ""
        for at, part in enumerate(parts):
            if is_only_a_unit(part):
                labels_a_number = at > 1 and is_number[at - 1] and len(parts) == 3
            else:
                labels_a_number = is_number[at + 1] or bool(
                    re.search(r"[:=]\s*[-+]?[\d.,]+$", part)
                )
            text = f"{pending} {part}".strip(" .")
            # In "load, pv in W" and in the cells "load" and "W", the name waits for more.
            pending = text if pattern.fullmatch(part.rpartition(": ")[2].strip(": ")) else ""
            if not pending:
                before = parts[at - 1] if at else ""
                about = _about(text, pattern, names)
                yield Clause(row.line, text, about, labels_a_number, before, whole)


def _names(header: str) -> set[str]:
    stem, _, suffix = header.rpartition("_")
    return set(filter(None, [header, without_unit(header), stem if is_only_a_unit(suffix) else ""]))


def _about(text: str, pattern: re.Pattern[str], names: Mapping[str, int]) -> dict[int, str]:
    """Names that only a joining word parts, as in "load and pv in W", share what follows."""
    about: dict[int, str] = {}
    end, following = len(text), ""
    # A name that comes again, as in "load is the mean load in W", is one of the words that follow.
    runs = groupby(pattern.finditer(text), lambda match: names.get(match[1].casefold()))
    for match in reversed([next(run) for _, run in runs]):
        words = text[match.end() : end]
        is_joined = following and len(words.split()) < 2 and not re.search(r"[\[(:=]", words)
        following = following if is_joined and not is_only_a_unit(words.strip()) else words
        if (position := names.get(match[1].casefold())) is not None:
            about[position] = following
        end = match.start()
    return about
