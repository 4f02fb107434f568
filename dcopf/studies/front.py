"""The least cost for each level of emissions, by the ε-constraint method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dcopf.analyses.dispatch.solve import optimise, option_problems, solve
from dcopf.analyses.results.protocol import BaseResult
from dcopf.analyses.results.result import Result
from dcopf.analyses.results.summary import figure
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.base.errors import InputError
from dcopf.base.limits import MOST_FRONT_POINTS
from dcopf.base.progress import progress_bar
from dcopf.case.case import Case, case_problems
from dcopf.case.constraints.expressions import objective_of, quantity
from dcopf.case.constraints.records import ALL_EMISSIONS, Emissions
from dcopf.data.schema.fields import whole_number_problems
from dcopf.model.user_terms import step_amounts

_SERVED = "lost load on the front"
_MARGIN = 1e-6  # of the span: at its very end a front has no interior, and no finite price
_COLUMNS = ["emissions_kg", "total_cost", "shadow_price_per_kg", "status", "gap"]


@dataclass(frozen=True, eq=False, repr=False)
class Front(BaseResult):
    """The result of `emissions_front`: the Pareto front of cost and emissions."""

    case: Case
    """The case as it was given."""
    table: pd.DataFrame
    """A row for each point, from the cheapest to the cleanest. The columns are the cap `max_kg`
    (NaN for the first point), `emissions_kg`, `total_cost`, the `shadow_price_per_kg` of the cap
    (NaN for the last of several points), and the `status` and `gap` of the cost.
    """
    results: Sequence[Result]
    """The audited schedule of each point."""

    def summary_rows(self) -> list[tuple[str, str]]:
        """Return the lines of the summary, as pairs of a label and a text."""
        rows = [("Emissions", "Cost, and the price of 1 kg less")]
        for kg, cost, price, status, _ in self.table[_COLUMNS].itertuples(index=False):
            caveat = "" if status == "optimal" else " (not proven to be the cheapest)"
            less = "the cleanest" if np.isnan(price) else figure(price, 3)
            rows.append((f"  {figure(kg, 5)} kg", f"{figure(cost, 6)}, {less}{caveat}"))
        return rows

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return `table` as `front`, and the parts of the cost of each point as `costs`."""
        costs = pd.DataFrame([result.costs for result in self.results], self.table.index)
        return {"front": self.table, "costs": costs}

    def _figures(self) -> dict[str, object]:
        return {"study": "front", "points": len(self.table)}

    def __repr__(self) -> str:
        first, last = self.table["emissions_kg"].iloc[[0, -1]]
        return f"<Front of {len(self.table)} points, from {first:.6g} to {last:.6g} kg>"


def emissions_front(
    case: Case,
    points: int = 9,
    *,
    gap: float = GAP,
    time_limit: float | None = TIME_LIMIT_S,
    progress: bool = False,
) -> Front:
    """Find the least cost for each level of emissions, by the ε-constraint method.

    The front runs from the cheapest schedule to the cleanest, with evenly spaced caps on the
    emissions. No point sheds more load than the cheapest schedule does.

    Parameters
    ----------
    case : Case
        A case in which some devices have emission factors. Its own `emissions` table is ignored.
    points : int
        The number of points, at least 2. If the cheapest schedule is also the cleanest, the front
        has only one point.
    gap : float
        The relative optimality gap at which each solve stops, as a fraction.
    time_limit : float or None
        The time limit of each solve, in seconds. None means no limit.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Front
        The emissions, the cost and the schedule of each point.

    Raises
    ------
    InputError
        If no device has an emission factor, or an argument is not valid.
    InfeasibleError
        If it is proven that no schedule exists.
    NoSolutionError
        If no schedule was found, although one may exist.

    Examples
    --------
    Each kWh that comes from the clean generator costs 0.2 more, and avoids 0.5 kg.

    >>> case = dcopf.Case(
    ...     time=dcopf.Time(step_minutes=60, steps=1),
    ...     devices=[
    ...         dcopf.Generator(name="gas", max_kw=20, cost_per_kwh=0.1, emissions_kg_per_kwh=0.5),
    ...         dcopf.Generator(name="clean", max_kw=20, cost_per_kwh=0.3),
    ...         dcopf.Load(name="shop", demand_kw=10),
    ...     ],
    ... )
    >>> front = dcopf.studies.emissions_front(case, points=3)
    >>> front.table[["emissions_kg", "total_cost"]].round(2)
           emissions_kg  total_cost
    point
    0               5.0         1.0
    1               2.5         2.0
    2               0.0         3.0
    """
    problems = case_problems(case) + option_problems("auto", gap, time_limit)
    if problems := problems + whole_number_problems("points", points, 2):
        raise InputError(*problems)
    if points > MOST_FRONT_POINTS:
        raise InputError(f"points: the limit is {MOST_FRONT_POINTS:,}, not {points:,}; use fewer")
    free = case.replace(emissions=Emissions())
    with progress_bar(points + 1, 0, "solve", is_shown=progress) as bar:
        results = [cheapest := solve(free, gap=gap, time_limit=time_limit)]
        bar.update()
        if any("lost_kw" in own for own in cheapest.details.values()):
            lost_kwh = quantity("*.lost_kw").sum()
            free = free.with_constraint(_SERVED, lost_kwh <= cheapest.lost_load_kwh * (1 + _MARGIN))
        record = objective_of("emissions", quantity(ALL_EMISSIONS))
        cleanest = optimise(
            free, lambda block: step_amounts(block, record), "auto", gap, time_limit
        )[0]
        bar.update()
        most_kg, least_kg = cheapest.emissions_kg or 0, cleanest.emissions_kg or 0
        caps_kg = np.linspace(
            most_kg, least_kg + _MARGIN * max(most_kg - least_kg, least_kg), points
        )
        for cap_kg in caps_kg[1:] if most_kg - least_kg > max(gap, 10 * _MARGIN) * most_kg else ():
            capped = free.replace(emissions=Emissions(max_kg=cap_kg))
            results.append(solve(capped, gap=gap, time_limit=time_limit))
            bar.update()
    table = pd.DataFrame(list(map(_row, results)), columns=_COLUMNS).rename_axis("point")
    table.insert(0, "max_kg", [np.nan, *caps_kg[1 : len(results)]])
    if len(table) > 1:  # no price would buy a kg less
        table.loc[len(table) - 1, "shadow_price_per_kg"] = np.nan
    return Front(case, table, results)


def _row(result: Result) -> tuple[object, ...]:
    price = result.constraints["shadow_price"].get(("emissions", 0), 0.0)
    return result.emissions_kg, result.total_cost, price, result.status, result.gap
