"""The plots that a case calls for, as SVG."""

import io
import warnings
from collections.abc import Callable, Iterator

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dcopf import plots
from dcopf.case.case import Case
from dcopf.plots import diagram, style
from dcopf.results.result import Result

_Plot = Callable[[Case, Result, Axes], Axes]


def figures(case: Case, result: Result) -> Iterator[tuple[str, str]]:
    """Each title with its picture."""
    details, has_lines = result.details.values(), case.network is not None
    has_shifted = any(own["shifted_in_kw"].any() for own in details if "shifted_in_kw" in own)
    wanted: list[tuple[str, _Plot, bool]] = [
        ("Dispatch", plots.dispatch, True),
        ("State of charge", plots.state_of_charge, any("charge_kw" in own for own in details)),
        ("Load before and after shifting", plots.load_shifting, has_shifted),
        ("Bus voltages", plots.voltages, has_lines),
        ("Losses", plots.losses, bool(result.loss_kwh or result.converter_loss_kwh)),
        ("Nodal prices", plots.nodal_prices, bool(result.price_per_kwh.notna().to_numpy().all())),
        ("The network at its highest loss", plots.one_line, has_lines),
    ]
    for title, plot, applies in wanted:
        if applies:
            yield title, _svg(plot, case, result)


def _svg(plot: _Plot, case: Case, result: Result) -> str:
    size = diagram.SIZE_INCHES if plot is plots.one_line else style.SIZE_INCHES
    text = io.StringIO()
    # Text stays text, so the browser draws the letters that Matplotlib's font lacks.
    settings = matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "dcopf"})
    with settings, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=size, layout="constrained")
        plot(case, result, figure.add_subplot())
        figure.savefig(text, format="svg", metadata={"Date": None})
    return text.getvalue()
