"""What a report is made of. All text here is plain, and is escaped when the page is written."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

Json: TypeAlias = dict[str, Any]
Rows: TypeAlias = Sequence[tuple[str, str]]


class Card(NamedTuple):
    """One figure of the answer."""

    label: str
    value: str
    note: str = ""
    is_warning: bool = False


@dataclass(frozen=True)
class Table:
    form: ClassVar[str] = "table"

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    is_number: Sequence[bool]
    """By column."""
    caption: str = ""
    has_total: bool = False
    """Whether its last row is the sum of the others."""


@dataclass(frozen=True)
class Facts:
    """Labels and texts. A label that begins with a space is a part of the one above."""

    form: ClassVar[str] = "facts"

    rows: Rows


@dataclass(frozen=True)
class Paragraph:
    form: ClassVar[str] = "paragraph"

    text: str


@dataclass(frozen=True)
class Chart:
    """A figure in the format of Plotly."""

    form: ClassVar[str] = "chart"

    title: str
    traces: list[Json]
    layout: Json
    caption: str = ""
    timeline: Json | None = None
    """For a chart over time. All such charts of a page have the same, and zoom together."""


@dataclass(frozen=True)
class NetworkMap:
    """The one-line diagram, which the page draws anew as its slider moves."""

    form: ClassVar[str] = "network"

    title: str
    data: Json
    caption: str


@dataclass(frozen=True)
class SideBySide:
    form: ClassVar[str] = "side_by_side"

    tables: Sequence[Table]


Part: TypeAlias = Table | Facts | Paragraph | Chart | NetworkMap | SideBySide


class Section(NamedTuple):
    title: str
    parts: Sequence[Part]


@dataclass(frozen=True, kw_only=True)
class Report:
    """The answer comes first, then the sections, then the proof and the assumptions."""

    subject: str
    """The kind of study."""
    lead: str = ""
    cards: Sequence[Card] = ()
    answer: Sequence[Part] = ()
    sections: Sequence[Section] = ()
    proof: Sequence[Part] = ()
    assumptions: Sequence[str] | None = None
    """In place of those of dispatch."""
    settings: Rows = ()
    """Inputs beyond those of dispatch."""
