"""The margin of stability, the eigenvalues, and droop curves."""

from collections.abc import Iterator

import numpy as np

from dcopf.analyses.droop.result import DroopSettings
from dcopf.analyses.results.result import Result
from dcopf.analyses.small_signal.margin import TOLERANCE_PER_S
from dcopf.analyses.stability.result import Stability
from dcopf.case.case import Case
from dcopf.report.charts import plotly
from dcopf.report.charts.timeline import STAIRS, Timeline, step_labels
from dcopf.report.parts import Chart, Json
from dcopf.views.colours import INDIGO, RED, device_colours
from dcopf.views.droop import droop_curves_of, drooping_devices
from dcopf.views.studies import upper_modes

_MOST_MODES, _MOST_BUSES = 3000, 12


def stability_charts(study: Stability) -> Iterator[Chart]:
    if len(study.eigenvalues):
        yield _margin_chart(study)
        yield _eigenvalue_chart(study)
        yield from _participation_chart(study)


def _limits(study: Stability, axis: str, sign: int) -> list[Json]:
    limits = [plotly.rule(axis, 0, "limit of stability", dash="solid")]
    if wanted := study.min_decay_per_s:
        limits.append(plotly.rule(axis, sign * wanted, f"margin of {wanted:g} per s"))
    return limits


def _margin_chart(study: Stability) -> Chart:
    timeline, wanted = Timeline(study.case), study.min_decay_per_s
    least = timeline.extremes(study.margin[["decay_per_s"]].to_numpy())[0]
    traces = [plotly.line("critical mode", least, INDIGO, line=STAIRS)]
    if not study.keeps_margin:
        lacking = np.where(least < wanted - TOLERANCE_PER_S, least, wanted)
        label = "below the margin" if wanted else "unstable"
        traces += timeline.band(label, lacking, np.full(len(least), wanted), RED, 0.3)
    caption = "The critical mode is the one that decays most slowly. Below zero, it grows."
    shapes = _limits(study, "y", 1)
    return timeline.chart("The margin", "Decay (per s)", traces, caption, "minima", shapes=shapes)


def _eigenvalue_chart(study: Stability) -> Chart:
    modes = upper_modes(study, study.critical_step)
    near, when = modes[~modes["is_far"]], _when(study.case, study.critical_step)
    own = near[near["is_of_step"]]
    is_slow = own["real_per_s"] > TOLERANCE_PER_S - study.min_decay_per_s
    failing = "below the margin" if study.min_decay_per_s else "unstable"
    others = near[~near["is_of_step"]].nlargest(_MOST_MODES, "real_per_s")
    traces = [
        plotly.dots(label, table["real_per_s"], table["frequency_hz"], colour, **marker)
        for label, table, colour, marker in (
            ("other steps", others, "#B8BEC4", {"size": 4}),
            ("critical step", own[~is_slow], INDIGO, {"symbol": "x"}),
            (f"critical step, {failing}", own[is_slow], RED, {"symbol": "x"}),
        )
        if len(table)
    ]
    shapes = _limits(study, "x", -1)
    layout = plotly.layout(
        "Frequency (Hz)", "Real part (per s)", hovermode="closest", shapes=shapes
    )
    caption = f"The critical step is {when}."
    if hidden := len(modes) - len(own) - len(others):
        caption += f" {hidden:,} eigenvalues further to the left are not shown."
    return Chart("Eigenvalues", traces, layout, caption)


def _participation_chart(study: Stability) -> Iterator[Chart]:
    shares = study.participation.iloc[study.critical_step]
    if len(largest := shares[shares > 0].nlargest(_MOST_BUSES)):
        axis = plotly.named_ticks(largest.index) | {"range": [-0.7, max(len(largest), 4) - 0.3]}
        layout = plotly.layout("%", "Bus", height=240, xaxis=axis, showlegend=False)
        caption = "These are the largest shares in the critical mode of the critical step."
        bars = plotly.bars("share", 100 * largest, INDIGO)
        yield Chart("The buses that take part", [bars], layout, caption)


def droop_chart(case: Case, result: DroopSettings | Result) -> Iterator[Chart]:
    if not drooping_devices(case):
        return
    curves, colours, traces = droop_curves_of(case, result), device_colours(case), list[Json]()
    for name, powers_kw in curves.powers_kw.items():
        group = {"legendgroup": plotly.text(name)}
        for number, power_kw in enumerate(np.unique(powers_kw, axis=0)):
            is_corner = np.pad(np.abs(np.diff(power_kw, 2)) > 1e-9, 1, constant_values=True)
            look: Json = {"x": plotly.values(power_kw[is_corner]), "showlegend": not number} | group
            traces.append(plotly.line(name, curves.voltage_pu[is_corner], colours[name], **look))
        for has_lost, symbol in ((False, "circle"), (True, "x")):
            at = curves.points_of(name, after_contingency=has_lost)
            dots = plotly.dots(name, at["power_kw"], at["voltage_pu"], colours[name], symbol=symbol)
            traces.append(dots | group | {"showlegend": False})
    everything_kw = np.concatenate([own.ravel() for own in curves.powers_kw.values()])
    ends_kw = np.clip([everything_kw.min(), everything_kw.max()], -curves.reach_kw, curves.reach_kw)
    layout = plotly.layout(
        "Voltage (pu)",
        "Power given (kW)",
        height=360,
        hovermode="closest",
        xaxis={"range": (ends_kw + np.ptp(ends_kw) * np.array([-0.04, 0.04])).tolist()},
        shapes=[
            plotly.rule("y", pu, "" if at else "limit") for at, pu in enumerate(curves.band_pu)
        ],
    )
    caption = (
        f"The step is {_when(case, curves.step)}. A dot is normal operation in one scenario, and a "
        "cross is the state after a contingency."
    )
    yield Chart("Droop curves", traces, layout, caption)


def _when(case: Case, step: int) -> str:
    return step_labels(case.time, np.array([step]), np.array([step + 1]))[0]
