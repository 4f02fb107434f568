"""The few lines that tell what scenarios come to."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dcopf.analyses.results.summary import aligned, figure, percent

if TYPE_CHECKING:
    from dcopf.analyses.stochastic.outcomes import Outcomes
    from dcopf.analyses.stochastic.two_stage_result import TwoStage

_MOST_SHOWN = 3


def outcomes_text(study: "Outcomes | TwoStage") -> str:
    """Describe the result of a study of scenarios in a few lines of text.

    Parameters
    ----------
    study : Outcomes or TwoStage
        The result of `solve_scenarios` or of `solve_two_stage`.

    Returns
    -------
    str
        The costs, the probabilities, and the most likely scenarios that have no schedule.

    Examples
    --------
    >>> case = dcopf.load_case("six_bus_brest_summer")
    >>> outcomes = dcopf.solve_scenarios(case, dcopf.draw_scenarios(case, 3), workers=1)
    >>> print(dcopf.outcomes_text(outcomes))  # doctest: +ELLIPSIS
    Scenarios    3 drawn with seed 0
    ...
    """
    return aligned(study.summary_rows())


def summary_rows(outcomes: "Outcomes", two_stage: "TwoStage | None") -> list[tuple[str, str]]:
    at_top = outcomes.probability_at_upper_voltage_limit
    return [
        *_origin_rows(outcomes),
        *(_two_stage_rows(two_stage) if two_stage else ()),
        *_cost_rows(outcomes),
        ("Probability of", ""),
        ("  no schedule", _share(outcomes.probability_unsolved)),
        ("  lost load", _share(outcomes.probability_of_lost_load)),
        ("  a voltage at its lower limit", _share(outcomes.probability_at_lower_voltage_limit)),
        (
            "  a voltage at its upper limit",
            _share(at_top) + (" (a free voltage rises to it)" if at_top > 0.999 else ""),
        ),
        *(() if two_stage else _unsolved_rows(outcomes)),
    ]


def _share(share: float) -> str:
    return f"{figure(100 * share, 3)} %"


def _money(amount: float) -> str:
    return figure(amount, 6)


def _origin_rows(outcomes: "Outcomes") -> Iterator[tuple[str, str]]:
    origin, count = outcomes.scenarios.origin, len(outcomes.scenarios)
    drawn = f"{origin.samples:,} drawn with seed {origin.seed}" if origin.samples else "those given"
    yield (
        "Scenarios",
        f"{count:,} of {drawn}" if origin.distance else drawn if origin.samples else f"{count:,}",
    )
    if origin.assumption:
        yield "  assumed", f"{origin.assumption}, as the case has no [[uncertainty]]"
    if origin.distance:
        share = _share(origin.relative_distance)
        yield "  distance lost", f"{figure(origin.distance)}, or {share} of that with one scenario"
        yield "  spread kept", _share(origin.spread_kept)


def _two_stage_rows(study: "TwoStage") -> Iterator[tuple[str, str]]:
    proof = "no bound" if study.gap is None else f"gap {percent(study.gap)}"
    yield "Status", f"{study.status}, {proof}"
    yield "Shared", ", ".join(study.shared.columns) or "no output for the whole horizon"
    yield "Objective", _money(study.objective)
    yield "  with perfect information", _money(study.perfect_information)
    is_finite = math.isfinite(study.mean_value_plan)
    fault = "not known" if math.isnan(study.mean_value_plan) else "infinite: that plan fails"
    yield "  with the mean-value plan", _money(study.mean_value_plan) if is_finite else fault
    yield "Value of perfect information", _money(study.value_of_perfect_information)
    yield (
        "Value of the stochastic solution",
        _money(study.value_of_stochastic_solution) if is_finite else fault,
    )
    yield "CVaR", _money(study.cvar)


def _cost_rows(outcomes: "Outcomes") -> Iterator[tuple[str, str]]:
    if math.isnan(outcomes.expected_cost):
        return
    among = ", of those with a schedule" if outcomes.probability_unsolved else ""
    yield "Expected cost", _money(outcomes.expected_cost) + among
    if interval := outcomes.confidence_interval():
        yield (
            "  95 % confidence",
            " to ".join(map(_money, interval))
            + (
                " (for sampling; reduction may err by more)"
                if outcomes.scenarios.origin.distance
                else ""
            ),
        )
    quantiles = outcomes.cost_quantiles([0.05, 0.5, 0.95])
    yield "  5, 50 and 95 % quantiles", ", ".join(map(_money, quantiles))
    if "emissions_kg" in outcomes.table:
        solved = outcomes.table.dropna(subset="total_cost")
        mean_kg = float(np.average(solved["emissions_kg"], weights=solved["probability"]))
        yield "Expected emissions", f"{figure(mean_kg)} kg{among}"


def _unsolved_rows(outcomes: "Outcomes") -> Iterator[tuple[str, str]]:
    table = outcomes.table
    yield (
        "Counts",
        ", ".join(f"{n:,} {status}" for status, n in table["status"].value_counts().items()),
    )
    unsolved = table[table["total_cost"].isna()].sort_values(
        "probability", ascending=False, kind="stable"
    )
    for name, reason in unsolved["reason"].head(_MOST_SHOWN).items():
        yield f"  scenario {name}", reason
