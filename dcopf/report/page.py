"""The report as one HTML file, which holds its data, its styles and Plotly."""

import base64
import gzip
import hashlib
import json
import re
from collections.abc import Iterator
from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs

from dcopf import __version__
from dcopf.case.case import Case
from dcopf.data.files.text import read_text
from dcopf.report import texts
from dcopf.report.assumptions import OF_THE_MODEL, setting_rows
from dcopf.report.parts import Chart, Json, NetworkMap, Part, Report, Section

_ASSETS = Path(__file__).with_name("assets")
_OWN_SCRIPTS = ("charts.js", "network.js", "start.js")


def page_html(case: Case | None, report: Report) -> str:
    """The template escapes every text. Its policy lets no other script run, and nothing load."""
    sections = [Section("Summary", report.answer), *(own for own in report.sections if own.parts)]
    parts = [part for section in sections for part in section.parts]
    figures = list(_figures(parts))
    own_script = "\n".join(read_text(_ASSETS / name) for name in _OWN_SCRIPTS)
    scripts = [_as_parsed(script) for script in (get_plotlyjs(), own_script)] if figures else []
    timelines = (part.timeline for part in parts if isinstance(part, Chart) and part.timeline)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(read_text(_ASSETS / "page.html")).render(
        title=case.name if case else "Result",
        scope=", ".join(_scope(case)) if case else "",
        description=re.split(r"\n\n|\n(?=- )", case.description if case else ""),
        version=__version__,
        report=report,
        sections=sections,
        assumptions=OF_THE_MODEL if report.assumptions is None else report.assumptions,
        settings=[*(setting_rows(case) if case else ()), *report.settings],
        style=read_text(_ASSETS / "page.css"),
        data=_packed({"figures": figures, "timeline": next(timelines, None)}),
        scripts=scripts,
        allowed_scripts=" ".join(map(_hash_source, scripts)) or "'none'",
    )


def _figures(parts: list[Part]) -> Iterator[Json]:
    """In the order in which the page holds their places."""
    for part in parts:
        if isinstance(part, Chart):
            yield {"traces": part.traces, "layout": part.layout, "isOverTime": bool(part.timeline)}
        elif isinstance(part, NetworkMap):
            yield {"network": part.data}


def _packed(data: Json) -> str:
    """Compressed, the numbers of a year take a third of the room."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=4, mtime=0)).decode()


def _scope(case: Case) -> Iterator[str]:
    time = case.time
    start = "" if time.start is None else f" from {time.edges()[0]:%Y-%m-%d %H:%M}"
    steps = f" in steps of {texts.duration(time.step_hours)}" if time.steps > 1 else ""
    yield f"{texts.horizon(time)}{start}{steps}"
    yield texts.counted(len(case.network.bus_names) if case.network else 1, "bus", "buses")
    yield texts.counted(len(case.devices), "device")


def _as_parsed(script: str) -> str:
    """A browser hashes a script after it has turned each end of a line into a line feed."""
    return script.replace("\r\n", "\n")


def _hash_source(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
