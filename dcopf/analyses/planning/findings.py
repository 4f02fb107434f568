"""From what the search and the validation found to the figures of a plan."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from dcopf.analyses.planning.appraisal import Year
from dcopf.analyses.planning.lifetime import life_table
from dcopf.analyses.planning.program import PlanningProblem
from dcopf.analyses.planning.result import Plan
from dcopf.analyses.planning.sizing import Chosen
from dcopf.analyses.results.constraint_table import no_constraints
from dcopf.analyses.results.gap import relative_gap
from dcopf.analyses.results.summary import figure
from dcopf.case.case import Case, constraints_of
from dcopf.economics import annuity_factor

_BUILT = [
    "kind",
    "technology",
    "bus",
    "power_kw",
    "energy_kwh",
    "depth",
    "investment",
    "cost_per_year",
]
_FAR = 0.03
_PENALTIES = ("lost_load", "outages")


@dataclass(frozen=True, eq=False)
class Findings:
    problem: PlanningProblem
    design: Sequence[Chosen]
    built: Case
    planned: Year
    nothing: Year | None
    worst_case: float | None
    bound: float
    has_choices: bool
    """Whether its operation has binaries."""
    validated: Year | None = None
    note: str = ""
    has_failed: bool = False
    """Whether its validation has no schedule."""


def plan_of(found: Findings, wanted_gap: float, seconds: dict[str, float]) -> Plan:
    settings, planned = found.problem.plan, found.planned
    years = {"nothing": found.nothing, "plan": planned, "replay": found.validated}
    parts = dict.fromkeys(
        part for year in (planned, found.nothing, found.validated) if year for part in year.costs
    )
    costs = pd.DataFrame(
        {
            name: [year.costs.get(p, 0.0) if year else math.nan for p in parts]
            for name, year in years.items()
        },
        pd.Index(list(parts), name="part"),
    )
    is_paid = (costs.abs() > 1e-9 * costs.abs().max().max()).any(axis=1)
    objective = planned.total if found.worst_case is None else found.worst_case
    bound = min(found.bound, objective) if math.isfinite(found.bound) else None
    gap = None if bound is None else relative_gap(objective, bound)
    built = _built(found.design)
    saving = found.nothing.total - planned.total if found.nothing else math.nan
    investment = float(built["investment"].sum())
    cash = saving + sum(_repayment(unit, found.problem) for unit in found.design)
    paid = planned.total - sum(planned.costs.get(part, 0) for part in _PENALTIES)
    if not any(device.role == "demand" for device in found.built.devices):
        paid -= planned.costs.get("grid_sales", 0)  # the grid is then whom it serves
    life = life_table(found.design, settings, planned, found.validated or planned)
    periods = [
        (p.steps.start, p.case.time.steps, p.weight, p.reason) for p in found.problem.periods
    ]
    description = f"{found.built.name} with what its plan builds.\n\n{found.built.description}"
    return Plan(
        status="optimal"
        if gap is not None and gap <= wanted_gap and not found.has_failed
        else "feasible",
        annual_cost=planned.total,
        worst_case_cost=found.worst_case,
        lower_bound=bound,
        gap=gap,
        proven_for=_model(found.problem),
        built=built,
        costs=costs[is_paid] if is_paid.any() else costs,
        unserved_kwh=pd.Series(
            {name: year.unserved_kwh if year else math.nan for name, year in years.items()}
        ),
        investment=investment,
        payback_years=_payback_years(investment, cash),
        net_present_value=saving / annuity_factor(settings.years, settings.discount_rate),
        lcoe_per_kwh=paid / planned.served_kwh if planned.served_kwh > 0 else math.nan,
        life=life,
        days=pd.DataFrame(periods, columns=["first_step", "steps", "weight", "reason"]),
        case=found.built.replace(description=description.strip()),
        replay=found.validated.runs[0].result if found.validated else None,
        notes=tuple(_notes(found, life)),
        seconds=seconds,
        emissions_kg=pd.Series(
            {name: year.emissions_kg if year else math.nan for name, year in years.items()}
        ),
        constraints=no_constraints() if planned.constraints is None else planned.constraints,
    )


def _payback_years(investment: float, cash_per_year: float) -> float:
    if math.isnan(cash_per_year) or not investment:
        return math.nan
    return investment / cash_per_year if cash_per_year > 0 else math.inf


def _repayment(unit: Chosen, problem: PlanningProblem) -> float:
    years = getattr(unit.option.candidate, "life_years", None) or problem.plan.years
    return float(unit.option.investment @ unit.amounts) * annuity_factor(
        years, problem.plan.discount_rate
    )


def _built(design: Sequence[Chosen]) -> pd.DataFrame:
    rows = [
        (
            unit.option.kind,
            unit.option.technology.name if unit.option.technology else "",
            unit.option.bus or "",
            unit.kw or math.nan,
            unit.kwh or math.nan,
            next(iter(unit.option.depths), math.nan),
            float(unit.option.investment @ unit.amounts),
            float(unit.option.per_year @ unit.amounts),
        )
        for unit in design
    ]
    index = pd.Index([unit.option.name for unit in design], name="name")
    return pd.DataFrame(rows, index, _BUILT).astype(dict.fromkeys(_BUILT[3:], float))


def _model(problem: PlanningProblem) -> str:
    settings, periods = problem.plan, problem.periods
    parts = [
        f"all {problem.case.time.steps:,} steps"
        if problem.is_whole
        else f"{len(periods)} representative days",
        "the exact network" if problem.case.network else "one bus",
        {"cycles": "a budget of full cycles", "weighted": "a depth-weighted budget of cycles"}.get(
            settings.life, "no limit on cycles"
        )
        * bool(settings.battery),
        (f"a margin of {problem.life_margin - 1:.0%} on life" if problem.life_margin > 1 else ""),
        ("outages" if settings.outage else ""),
        f"forecast errors in the worst {settings.robust.hours_per_year:g} hours"
        if settings.robust
        else "",
    ]
    return ", ".join(filter(None, parts))


def _notes(found: Findings, life: pd.DataFrame) -> Iterator[str]:
    if found.note:
        yield found.note
    if found.validated and abs(found.validated.total - found.planned.total) > _FAR * abs(
        found.planned.total
    ):
        yield "the full horizon differs much: trust the saving only after more days, or more time"
    if found.nothing is None:
        yield "with nothing built, no schedule was found to compare with"
    elif constraints_of(found.problem.case) and found.nothing.costs.get("lost_load", 0) > max(
        found.planned.costs.get("lost_load", 0), _FAR * abs(found.nothing.total)
    ):
        yield "the saving counts load that is shed with nothing built, perhaps for a constraint"
    for name, years in life.loc[~life["lasts"].astype(bool), "rainflow_years"].items():
        yield f"{name} lasts {figure(years, 3)} of the project's {found.problem.plan.years} years"
    for unit in found.design:
        given = unit.option.candidate
        for key, size in (("max_kw", unit.kw), ("max_kwh", unit.kwh)):
            is_free = getattr(given, key.replace("max", "min"), 0) < (
                most := getattr(given, key, 0) or 0
            )
            if is_free and size >= most * (1 - 1e-5):
                yield f"{unit.option.name} is at its {key}; a larger one may be cheaper"
