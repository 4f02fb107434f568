"""What the pictures of plans, scenarios, contingencies and stability show."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dcopf.analyses.contingencies.result import ContingencyAnalysis
from dcopf.analyses.planning.result import Plan
from dcopf.analyses.stability.result import Stability
from dcopf.analyses.stochastic.outcomes import Outcomes
from dcopf.base.arrays import Floats
from dcopf.case.case import Case, site_of
from dcopf.views.colours import GREY, INDIGO, TEAL, device_colours
from dcopf.views.periods import Periods

PLAN_COLUMNS = {
    "nothing": ("building nothing", GREY),
    "plan": ("the plan", INDIGO),
    "replay": ("its validation", TEAL),
}
CONTINGENCY_QUANTITIES = {
    "lost_kw": ("Load lost at once", "kW", "no load is lost"),
    "shortfall_kw": ("Firm demand unserved", "kW", "the step is secure"),
    "ride_through_hours": ("Ride-through", "h", "no storage runs empty"),
}
_SERIES_LABELS = {
    "power_kw": ("Power", "kW"),
    "energy_kwh": ("Stored energy", "kWh"),
    "lost_load_kw": ("Lost load", "kW"),
    "lowest_voltage_pu": ("Lowest voltage", "pu"),
    "highest_voltage_pu": ("Highest voltage", "pu"),
}
_FAR = 8  # times the decay of the slowest modes


def duration_curves(case: Case, plan: Plan) -> Iterator[tuple[str, str, Floats, Floats]]:
    """The label, the colour, the hours a year and the net load: of all steps, and as planned."""
    net_kw = site_of(case).net_load_kw
    weights, order = np.zeros(len(net_kw)), np.argsort(-net_kw)
    for first, steps, weight in plan.days[["first_step", "steps", "weight"]].to_numpy():
        weights[int(first) : int(first + steps)] = weight
    for shares, colour, label in (
        (np.ones(len(order)), GREY, "all steps"),
        (weights[order], INDIGO, f"the {len(plan.days)} days planned"),
    ):
        hours, values = (
            8760 * np.cumsum(shares[shares > 0]) / shares.sum(),
            net_kw[order][shares > 0],
        )
        yield label, colour, np.append(0, hours), np.append(values[0], values)


def fan_bands(outcomes: Outcomes, name: str) -> tuple[Floats, list[tuple[str, Floats, Floats]]]:
    """The median, and the bands around it with the widest first."""
    least, low, lower, median, upper, high, most = (
        outcomes.quantiles(name, [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1]).to_numpy().T
    )
    return median, [("all", least, most), ("5 to 95 %", low, high), ("25 to 75 %", lower, upper)]


def is_at_step_ends(name: str) -> bool:
    """Stored energy holds at the end of its step, and all other series over the whole step."""
    return name.endswith(".energy_kwh")


def series_look(case: Case, name: str) -> tuple[str, str, str, str]:
    """Of a series of scenarios: its device if any, its quantity, its unit and its colour."""
    owner, _, quantity = name.rpartition(".")
    return owner, *_SERIES_LABELS[quantity], device_colours(case).get(owner, INDIGO)


def cumulative_costs(outcomes: Outcomes) -> tuple[Floats, Floats]:
    """The costs in rising order, and in per cent the probability of each or less, from 0."""
    solved = outcomes.table.dropna(subset="total_cost").sort_values("total_cost")
    costs, percent = (
        solved["total_cost"].to_numpy(),
        100 * solved["probability"].cumsum().to_numpy(),
    )
    return np.append(costs[:1], costs), np.append(percent[:1] * 0, percent)


def worst_by_period(
    analysis: ContingencyAnalysis, quantity: str, names: list[str], periods: Periods
) -> Floats:
    """A row for each contingency. It is NaN where the contingency does no harm."""
    table, end = getattr(analysis, quantity), 0 if quantity == "ride_through_hours" else 1
    values = np.array([periods.extremes(table[[name]].to_numpy())[end] for name in names])
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


def insecure_spans(analysis: ContingencyAnalysis, name: str, periods: Periods) -> np.ndarray:
    """A row for each run of periods that is not secure: its first, and the one after its last."""
    is_insecure = periods.extremes((analysis.shortfall_kw[[name]] != 0).to_numpy(float))[1] > 0
    return np.flatnonzero(np.diff(is_insecure, prepend=False, append=False)).reshape(-1, 2)


def upper_modes(study: Stability, step: int) -> pd.DataFrame:
    """The eigenvalues of the upper half-plane. Those far to the left of the rest are `is_far`."""
    table = study.eigenvalues[study.eigenvalues["imaginary_per_s"] >= 0]
    real = table["real_per_s"].to_numpy()
    slow = np.nanmax([*study.decay_per_s.abs(), study.min_decay_per_s, 1])
    return table.assign(
        frequency_hz=table["imaginary_per_s"] / (2 * np.pi),
        is_of_step=table["step"] == study.margin.index[step],
        is_far=real < -_FAR * max(slow, np.median(-real) if len(real) else 0),
    )
