"""The spread of outcomes over scenarios."""

import itertools
from collections.abc import Iterator

import numpy as np

from dcopf.analyses.stochastic.outcomes import Outcomes
from dcopf.report import texts
from dcopf.report.charts import plotly
from dcopf.report.charts.timeline import Timeline
from dcopf.report.parts import Chart
from dcopf.views import studies
from dcopf.views.colours import INDIGO

_MOST_FANS = 4
_OPACITIES = (0.12, 0.22, 0.35)


def cost_distribution_chart(outcomes: Outcomes) -> Chart:
    costs, percent = studies.cumulative_costs(outcomes)
    curve = plotly.line("scenarios", percent, INDIGO, x=plotly.values(costs), line={"shape": "hv"})
    expected = plotly.rule("x", outcomes.expected_cost, "expected cost", dash="solid")
    x_title = texts.with_unit("Cost", plotly.text(outcomes.currency))
    layout = plotly.layout("Probability (%)", x_title, shapes=[expected], yaxis={"range": [0, 101]})
    caption = "The curve gives the probability that the cost is at most so much."
    if outcomes.probability_unsolved:
        caption += " It ends below 100 %, because some scenarios have no schedule."
    return Chart("Distribution of the cost", [curve], layout, caption)


def fan_charts(timeline: Timeline, outcomes: Outcomes) -> Iterator[Chart]:
    """Of the many series, those of the supplies and stores that vary most."""
    case = timeline.case
    spread = {name: float(np.nanstd(own, axis=0).max()) for name, own in outcomes.series.items()}
    powers = [f"{device.name}.power_kw" for device in case.devices if device.role == "supply"]
    energies = list(filter(studies.is_at_step_ends, spread))
    most = _MOST_FANS if len(timeline.starts) < 3000 else 2  # so that a year's page stays small
    widest = (sorted(names, key=lambda name: -spread[name])[:most] for names in (powers, energies))
    for name in itertools.chain(*widest, ["lost_load_kw", "lowest_voltage_pu"]):
        if spread[name] <= 1e-7:
            continue
        median, bands = studies.fan_bands(outcomes, name)
        owner, quantity, unit, colour = studies.series_look(case, name)
        traces = []
        for (label, low, high), alpha in zip(bands, _OPACITIES, strict=True):
            traces += timeline.band(label, timeline.means(low), timeline.means(high), colour, alpha)
        traces.append(timeline.stairs("median", median, colour))
        if studies.is_at_step_ends(name) and not timeline.period:
            ends = {"x": timeline.edges[1:].tolist()}
            traces = [own | ends | {"line": own["line"] | {"shape": "linear"}} for own in traces]
        title = f"{quantity} of {owner}" if owner else quantity
        yield timeline.chart(title, unit, traces, height=240)
