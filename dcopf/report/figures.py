"""The plots that a case calls for, as SVG."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from dcopf import plots
from dcopf.analyses.contingencies.result import ContingencyAnalysis
from dcopf.analyses.droop.result import DroopSettings
from dcopf.analyses.planning.result import Plan
from dcopf.analyses.power_flow.result import PowerFlow
from dcopf.analyses.results.result import Result
from dcopf.analyses.stability.result import Stability
from dcopf.analyses.stochastic.outcomes import Outcomes
from dcopf.case.case import Case
from dcopf.plots import diagram, style
from dcopf.plots.schedule import charges_of
from dcopf.report.svg import svg_of
from dcopf.studies.front import Front

_Plot = Callable[..., Axes]
_MOST_FANS = 4


def schedule_figures(case: Case, result: Result) -> Iterator[tuple[str, str]]:
    """Each title with its picture."""
    details, has_lines = result.details.values(), case.network is not None
    has_shifted = any(own["shifted_in_kw"].any() for own in details if "shifted_in_kw" in own)
    wanted: list[tuple[str, _Plot, bool]] = [
        ("Dispatch", plots.dispatch, True),
        ("State of charge", plots.state_of_charge, bool(charges_of(case, result))),
        ("Load before and after shifting", plots.load_shifting, has_shifted),
        ("Bus voltages", plots.voltages, has_lines),
        ("The neutral", plots.neutral_voltages, not result.neutral_voltage_v.empty),
        ("Losses", plots.losses, bool(result.loss_kwh or result.converter_loss_kwh)),
        ("Nodal prices", plots.nodal_prices, bool(result.price_per_kwh.notna().to_numpy().all())),
        ("The network at its highest loss", plots.one_line, has_lines),
    ]
    for title, plot, applies in wanted:
        if applies:
            yield title, _svg(partial(plot, case, result), is_diagram=plot is plots.one_line)


def flow_figures(case: Case, flow: PowerFlow) -> Iterator[tuple[str, str]]:
    yield "Bus voltages", _svg(partial(plots.voltages, case, flow))
    if not flow.neutral_voltage_v.empty:
        yield "The neutral", _svg(partial(plots.neutral_voltages, case, flow))
    yield "Losses", _svg(partial(plots.losses, case, flow))
    diagram_svg = _svg(partial(plots.one_line, case, flow), is_diagram=True)
    yield "The network at its highest loss", diagram_svg


def contingency_figures(analysis: ContingencyAnalysis) -> Iterator[tuple[str, str]]:
    titles = {"lost_kw": "Load lost at once", "ride_through_hours": "How long the rest lasts"}
    if not analysis.is_secure:
        titles["shortfall_kw"] = "Firm demand that cannot ride through"
    for quantity, title in titles.items():
        yield title, _svg(partial(plots.contingencies, analysis, quantity=quantity))


def stability_figures(study: Stability) -> Iterator[tuple[str, str]]:
    if len(study.eigenvalues):
        yield "The margin", _svg(partial(plots.stability_margin, study))
        yield "Eigenvalues", _svg(partial(plots.eigenvalues, study))
        if study.participation.iloc[study.critical_step].any():
            yield "The buses that take part", _svg(partial(plots.participation, study))


def droop_figures(found: DroopSettings) -> Iterator[tuple[str, str]]:
    if any(d.control and d.control.enforced and d.control.curve for d in found.case.devices):
        yield "Droop curves", _svg(partial(plots.droop_curves, found))
    name = max(found.probabilities, key=found.probabilities.__getitem__)
    for title, plot in (("Dispatch", plots.dispatch), ("Bus voltages", plots.voltages)):
        yield f"{title} in the likeliest scenario", _svg(partial(plot, found.results[name]))


def front_figures(front: Front) -> Iterator[tuple[str, str]]:
    yield "Cost against emissions", _svg(partial(plots.emissions_front, front))
    yield "The cheapest schedule", _svg(partial(plots.dispatch, front.results[0]))
    if len(front.results) > 1:
        yield "The cleanest schedule", _svg(partial(plots.dispatch, front.results[-1]))


def scenario_figures(case: Case, outcomes: Outcomes) -> Iterator[tuple[str, str]]:
    """Of the many series, those of the supplies and stores that vary most."""
    if not outcomes.series:
        return
    yield "Cost", _svg(partial(plots.cost_distribution, case, outcomes))
    spread = {
        name: float(np.nanstd(values, axis=0).max()) for name, values in outcomes.series.items()
    }
    powers = [f"{device.name}.power_kw" for device in case.devices if device.role == "supply"]
    energies = [name for name in spread if name.endswith(".energy_kwh")]
    widest = (
        sorted(names, key=lambda name: -spread[name])[:_MOST_FANS] for names in (powers, energies)
    )
    for name in itertools.chain(*widest, ["lost_load_kw", "lowest_voltage_pu"]):
        if spread[name] > 1e-7:
            yield name, _svg(partial(plots.fan, case, outcomes, name))


def plan_figures(case: Case, plan: Plan) -> Iterator[tuple[str, str]]:
    yield "A year's costs", _svg(partial(plots.plan_costs, case, plan))
    if plan.built["power_kw"].notna().any():
        yield "What is built", _svg(partial(plots.plan_sizes, case, plan))
    if len(plan.built) and math.isfinite(plan.net_present_value):
        yield "What it saves", _svg(partial(plots.plan_cash_flow, case, plan))
    if len(plan.days) > 1:
        yield "How the planned days stand for all", _svg(partial(plots.plan_days, case, plan))
    if plan.replay is not None:
        yield from (
            (f"Validation: {title.lower()}", svg)
            for title, svg in schedule_figures(plan.case, plan.replay)
        )


def _svg(plot: Callable[[Axes], Axes], *, is_diagram: bool = False) -> str:
    return svg_of(plot, diagram.SIZE_INCHES if is_diagram else style.SIZE_INCHES)
