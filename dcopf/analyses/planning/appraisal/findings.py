"""From what the search and the validation found to the figures of a plan."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from dcopf.analyses.planning.appraisal.cash_flow import cash_flow, payback_years
from dcopf.analyses.planning.appraisal.lifetime import life_table
from dcopf.analyses.planning.appraisal.peaks import monthly_peaks_kw
from dcopf.analyses.planning.appraisal.solved import Appraisal
from dcopf.analyses.planning.appraisal.year import Year
from dcopf.analyses.planning.candidates.sizing import Chosen
from dcopf.analyses.planning.program.model import PlanningProblem
from dcopf.analyses.planning.result import Plan
from dcopf.analyses.results.constraint_table import no_constraints
from dcopf.analyses.results.gap import relative_gap
from dcopf.analyses.results.summary import figure
from dcopf.case.case import constraints_of

_BUILT = [
    "kind",
    "technology",
    "bus",
    "power_kw",
    "energy_kwh",
    "depth",
    "investment",
    "cost_per_year",
    "cross_section_mm2",
]
_FAR = 0.03
_BUDGETS = {
    "cycles": "a budget of full cycles",
    "weighted": "a depth-weighted budget of cycles",
    "periods": "a budget of discharge periods",
    "ignored": "no limit on cycles",
}
_PENALTIES = ("lost_load", "outages")


@dataclass(frozen=True, eq=False)
class Findings:
    problem: PlanningProblem
    """That of the last search."""
    own: Appraisal
    nothing: Appraisal | None
    bound: float
    estimate: float | None = None
    """If the search ran on representative days, their least cost."""
    whole_bound: float = -math.inf
    """Then, a bound for all steps, if one is known."""

    @property
    def lower_bound(self) -> float | None:
        bound = min(max(self._days_bound, self.whole_bound), self.own.objective)
        return bound if math.isfinite(bound) else None

    @property
    def _days_bound(self) -> float:
        """Days that disagree with the whole horizon prove so much less."""
        cost = self.own.objective
        if self.estimate is None:
            return self.bound
        return cost - max(abs(cost - self.bound), self.estimate - self.bound)

    @property
    def disagreement(self) -> float:
        """How far the cost on all steps lies outside what the search found it to be."""
        cost = self.own.objective
        nearest = min(max(cost, self.bound), self.estimate or cost)
        return abs(relative_gap(cost, nearest))

    @property
    def is_whole(self) -> bool:
        """Whether the bound holds for all steps."""
        return self.problem.is_whole or self.whole_bound >= self._days_bound

    @property
    def gap(self) -> float | None:
        bound = self.lower_bound
        return None if bound is None else relative_gap(self.own.objective, bound)

    def is_proven(self, wanted_gap: float) -> bool:
        return self.gap is not None and self.gap <= wanted_gap and not self.own.has_failed


def plan_of(found: Findings, wanted_gap: float, seconds: dict[str, float]) -> Plan:
    settings, own, year = found.problem.plan, found.own, found.own.year
    idle = found.nothing.year if found.nothing else None
    years = {"nothing": idle, "plan": year, "replay": own.validated}
    built, flows = _built(own.units), cash_flow(settings, own, found.nothing)
    paid = year.total - sum(year.costs.get(part, 0) for part in _PENALTIES)
    if not any(device.role == "demand" for device in own.built.devices):
        paid -= year.costs.get("grid_sales", 0)  # the grid is then whom it serves
    life = life_table(own.units, settings, own.planned, year)
    periods = [
        (p.steps.start, p.case.time.steps, p.weight, p.reason) for p in found.problem.periods
    ]
    description = f"{own.built.name} with what its plan builds.\n\n{own.built.description}"
    constraints = own.planned.constraints
    if own.validated and not own.is_whole:
        constraints = own.validated.runs[0].result.constraints
    return Plan(
        status="optimal" if found.is_proven(wanted_gap) else "feasible",
        annual_cost=year.total,
        worst_case_cost=None if own.error_cost is None else own.objective,
        lower_bound=found.lower_bound,
        gap=found.gap,
        proven_for=_model(found.problem, is_whole=found.is_whole),
        built=built,
        costs=_costs(years),
        unserved_kwh=pd.Series({n: y.unserved_kwh if y else math.nan for n, y in years.items()}),
        investment=float(built["investment"].sum()),
        payback_years=payback_years(settings, own, found.nothing),
        net_present_value=float(flows["present_value"].sum(skipna=False)),
        lcoe_per_kwh=paid / year.served_kwh if year.served_kwh > 0 else math.nan,
        life=life,
        days=pd.DataFrame(periods, columns=["first_step", "steps", "weight", "reason"]),
        case=own.built.replace(description=description.strip()),
        replay=own.validated.runs[0].result if own.validated else None,
        notes=tuple(_notes(found, life, wanted_gap)),
        seconds=seconds,
        emissions_kg=pd.Series({n: y.emissions_kg if y else math.nan for n, y in years.items()}),
        constraints=no_constraints() if constraints is None else constraints,
        cash_flow=flows,
        estimated_cost=found.estimate,
        monthly_peaks_kw=monthly_peaks_kw(own.built, {"nothing": idle, "plan": year}),
    )


def _costs(years: Mapping[str, Year | None]) -> pd.DataFrame:
    known = (years[name] for name in ("plan", "nothing", "replay"))
    parts = list(dict.fromkeys(part for year in known if year for part in year.costs))
    columns = {n: [y.costs.get(p, 0.0) if y else math.nan for p in parts] for n, y in years.items()}
    costs = pd.DataFrame(columns, pd.Index(parts, name="part"))
    is_paid = (costs.abs() > 1e-9 * costs.abs().max().max()).any(axis=1)
    return costs[is_paid] if is_paid.any() else costs


def _built(design: Sequence[Chosen]) -> pd.DataFrame:
    rows = [
        (
            unit.option.kind,
            _technology(unit),
            unit.option.bus or "",
            unit.kw or math.nan,
            unit.kwh or math.nan,
            next(iter(unit.option.depths), math.nan),
            float(unit.option.investment @ unit.amounts),
            float(unit.option.per_year @ unit.amounts),
            unit.cable.cross_section_mm2 if unit.option.cables else math.nan,
        )
        for unit in design
    ]
    index = pd.Index([unit.option.name for unit in design], name="name")
    return pd.DataFrame(rows, index, _BUILT).astype(dict.fromkeys(_BUILT[3:], float))


def _technology(unit: Chosen) -> str:
    if unit.option.cables:
        return unit.cable.material
    return unit.option.technology.name if unit.option.technology else ""


def _model(problem: PlanningProblem, *, is_whole: bool) -> str:
    settings, periods = problem.plan, problem.periods
    parts = [
        f"all {problem.case.time.steps:,} steps"
        if is_whole
        else f"{len(periods)} representative day{'' if len(periods) == 1 else 's'}",
        "the exact network" if problem.case.network else "one bus",
        _BUDGETS[settings.life] if settings.battery else "",
        (f"a margin of {problem.life_margin - 1:.0%} on life" if problem.life_margin > 1 else ""),
        ("outages" if settings.outage else ""),
        f"forecast errors in the worst {settings.robust.hours_per_year:g} hours"
        if settings.robust
        else "",
    ]
    return ", ".join(filter(None, parts))


def _notes(found: Findings, life: pd.DataFrame, wanted_gap: float) -> Iterator[str]:
    own, nothing = found.own, found.nothing
    yield from filter(None, [own.note])
    if not (own.is_whole or own.validated):
        yield "the figures are those of representative days, and not of the whole horizon"
    elif not found.is_whole and (off := found.disagreement) > wanted_gap:
        yield (
            f"the costs on the representative days and on the whole horizon differ by {off:.2%}; "
            'try days = "all"'
        )
    if not found.is_whole and math.isfinite(found.whole_bound):
        whole_gap = relative_gap(own.objective, found.whole_bound)
        yield f"on all steps, it is proven that no plan is cheaper by more than {whole_gap:.2%}"
    if any(unit.option.is_needed for unit in own.units):
        yield "some lines are not there yet, so there is no saving against building nothing"
    elif nothing is None:
        yield "with nothing built, no schedule was found to compare with"
    elif constraints_of(found.problem.case) and nothing.year.costs.get("lost_load", 0) > max(
        own.year.costs.get("lost_load", 0), _FAR * abs(nothing.year.total)
    ):
        yield "the saving counts load that is shed with nothing built, perhaps for a constraint"
    if found.problem.plan.price_escalation:
        yield "prices escalate, so yearly costs and the planned case have their levelised values"
    for name, years in life.loc[~life["lasts"].astype(bool), "rainflow_years"].items():
        yield f"{name} lasts {figure(years, 3)} of the project's {found.problem.plan.years} years"
    for unit in own.units:
        given = unit.option.candidate
        for key, size in (
            ("max_kw", unit.kw + getattr(given, "existing_kw", 0)),
            ("max_kwh", unit.kwh),
        ):
            is_free = getattr(given, key.replace("max", "min"), 0) < (
                most := getattr(given, key, 0) or 0
            )
            if is_free and size >= most * (1 - 1e-5):
                yield f"{unit.option.name} is at its {key}; a larger one may be cheaper"
