"""The pieces of Plotly's format that all charts share.

Charts are plain dictionaries, since Plotly's own classes take longer to import than a day takes
to solve. The tests check them against those classes.
"""

import html
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcopf.report.parts import Json

INK = "#1F2429"
_DIGITS = 6
_AXIS = {"gridcolor": "#ECEFF1", "linecolor": "#9AA3AB", "zerolinecolor": "#9AA3AB"}


def text(name: object, most: int = 40) -> str:
    """Plotly reads some HTML in its labels, so any text from a case passes through here."""
    own = str(name)
    return html.escape(own if len(own) <= most else f"{own[: most - 9]}…{own[-8:]}", quote=False)


def values(array: ArrayLike, digits: int = _DIGITS) -> list[Any]:
    """To so many digits of the largest, which keeps the page small. JSON has no NaN, but null."""
    own = np.asarray(array, dtype=np.float64)
    is_known = np.isfinite(own)
    largest = np.abs(own[is_known]).max(initial=0)
    decimals = min(digits - 1 - math.floor(math.log10(largest)), 9) if largest else 0
    rounded = (own.round(max(decimals, 0)) + 0.0).astype(object)
    rounded[rounded == 0] = 0
    rounded[~is_known] = None
    return list(rounded.tolist())


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def hatching(colour: str) -> Json:
    return {"shape": "/", "fgcolor": colour, "bgcolor": "white", "size": 6, "solidity": 0.35}


def layout(y_title: str, x_title: str = "", *, height: int = 300, **changes: Any) -> Json:
    """Changes to the two axes, and to the margins, are added to what these have."""
    y_axis = {
        "title": {"text": y_title, "standoff": 8},
        "exponentformat": "none",
        "automargin": True,
    }
    x_axis = {
        "title": {"text": x_title, "standoff": 6},
        "showgrid": False,
        "showline": True,
        "ticks": "outside",
    }
    base: Json = {
        "height": height,
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 72, "r": 16, "t": 24, "b": 56 if x_title else 42},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "showlegend": True,
        "hovermode": "x unified",
        "hoverlabel": {"namelength": -1},
        "xaxis": _AXIS | x_axis | {"zeroline": False},
        "yaxis": _AXIS | y_axis | {"separatethousands": True, "hoverformat": ",.5~r"},
    }
    merged = {key: base[key] | changes.pop(key, {}) for key in ("xaxis", "yaxis", "margin")}
    return base | changes | merged


def named_ticks(names: Iterable[object], most: int = 40) -> Json:
    """An axis of positions, since Plotly would take names such as "1" or "2026-01" for values."""
    labels = [text(name, 26) for name in names]
    shown = range(0, len(labels), math.ceil(len(labels) / most) or 1)
    return {"tickvals": list(shown), "ticktext": [labels[at] for at in shown], "automargin": True}


def line(label: str, y: ArrayLike, colour: str, *, dash: str = "solid", **more: Any) -> Json:
    look = {"color": colour, "width": 1.8, "dash": dash} | more.pop("line", {})
    return {"name": text(label), "y": values(y), "mode": "lines", "line": look} | more


def bars(label: str, y: ArrayLike, colour: str, **more: Any) -> Json:
    return {"type": "bar", "name": text(label), "y": values(y), "marker": {"color": colour}} | more


def dots(label: str, x: ArrayLike, y: ArrayLike, colour: str, **marker: Any) -> Json:
    look = {"color": colour, "size": 8} | marker
    return {"name": text(label), "x": values(x), "y": values(y), "mode": "markers", "marker": look}


def rule(axis: str, at: float, label: str = "", *, dash: str = "dot") -> Json:
    """A line across the whole chart, at a value of the axis `x` or `y`."""
    other = "y" if axis == "x" else "x"
    ends = {f"{axis}0": float(at), f"{axis}1": float(at), f"{other}0": 0, f"{other}1": 1}
    look = {"type": "line", "line": {"color": INK, "width": 1, "dash": dash}}
    return look | ends | {f"{other}ref": "paper", "name": label, "showlegend": bool(label)}


def colour_bar(title: str) -> Json:
    return {"title": {"text": title, "side": "right"}, "thickness": 12, "outlinewidth": 0}
