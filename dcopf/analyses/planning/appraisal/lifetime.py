"""How long the new batteries last: by the plan's own budget, and by rainflow counting."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dcopf.analyses.planning.appraisal.year import Run, Year
from dcopf.analyses.planning.candidates.cycle_life import CycleLife
from dcopf.analyses.planning.candidates.sizing import Chosen
from dcopf.base.arrays import Floats
from dcopf.case.candidates.planning import Planning

_FAINT = 1e-5
_COLUMNS = [
    "planned_cycles_per_year",
    "planned_years",
    "cycles_per_year",
    "rainflow_years",
    "lasts",
]


def _soc(unit: Chosen, run: Run) -> Floats:
    own = run.result.details[unit.option.name]
    first = own["soc_initial"].iloc[0] if "soc_initial" in own else unit.start_kwh / unit.kwh
    soc = np.append(first, own["soc"])
    if abs(soc[0] - soc[-1]) > 1e-6:
        return soc
    soc = np.roll(soc[1:], -int(soc[1:].argmax()))  # it repeats, so all its cycles close
    return np.append(soc, soc[0])


def _cycles_per_year(unit: Chosen, year: Year) -> float:
    """Full ones, at its depth."""
    assert unit.option.technology is not None
    given_kwh = sum(
        run.weight
        * run.result.time.step_hours
        * run.result.details[unit.option.name]["discharge_kw"].sum()
        for run in year.runs
    )
    sweep_kwh = unit.kwh * unit.option.depths[0] * unit.option.technology.discharge_efficiency
    return float(given_kwh) / sweep_kwh


def _periods_per_year(unit: Chosen, year: Year) -> float:
    """Of discharge, parted by charging."""
    count = 0.0
    for run in year.runs:
        power_kw = run.result.power_kw[unit.option.name].to_numpy()
        gives = power_kw[np.abs(power_kw) > _FAINT * unit.kw] > 0
        before = np.roll(gives, 1)
        before[:1] &= run.result.time.repeats
        count += run.weight * max(int((gives & ~before).sum()), int(gives.any()))
    return count


def _counted_cycles(unit: Chosen, plan: Planning, year: Year) -> float:
    return (_periods_per_year if plan.life == "periods" else _cycles_per_year)(unit, year)


def _years(unit: Chosen, life: CycleLife, year: Year) -> float:
    used = sum(run.weight * life.used_by(_soc(unit, run)) for run in year.runs)
    return 1 / used if used > 1e-12 else math.inf


def _planned_years(unit: Chosen, plan: Planning, planned: Year) -> float:
    if (life := unit.option.life) is None or plan.life == "ignored":
        return math.nan
    if plan.life == "weighted":
        return _years(unit, life.convex, planned)
    depth, cycles = unit.option.depths[0], _counted_cycles(unit, plan, planned)
    budget = life.periods(depth) if plan.life == "periods" else life.throughput(depth) / depth
    return budget / cycles if cycles > 1e-9 else math.inf


def cycle_limit(unit: Chosen, plan: Planning, planned: Year, margin: float) -> dict[str, float]:
    """The key that holds it as a battery. The weighted budget allows the plan's own mix."""
    if (life := unit.option.life) is None or plan.life == "ignored":
        return {}
    depth = unit.option.depths[0]
    if plan.life == "periods":
        return {"max_cycles_per_year": life.periods(depth) / plan.years}
    cycles = life.throughput(depth) / depth
    if plan.life == "weighted" and math.isfinite(years := _planned_years(unit, plan, planned)):
        cycles = years * _cycles_per_year(unit, planned) / margin
    return {"max_full_cycles_per_year": cycles / plan.years}


def overuse_of(
    design: Sequence[Chosen], plan: Planning, planned: Year, final: Year, margin: float
) -> float:
    """How many times its cycles, or its life, the most used of the new batteries has used."""
    shares = [1.0]
    for unit in design:
        for cycles in cycle_limit(unit, plan, planned, margin).values():
            shares.append(_counted_cycles(unit, plan, final) / cycles)
            if unit.option.life and getattr(unit.option.candidate, "soc_final", None) is None:
                shares.append(plan.years / _years(unit, unit.option.life, final))
    return max(shares)


def life_table(
    design: Sequence[Chosen], plan: Planning, planned: Year, final: Year
) -> pd.DataFrame:
    rows = {}
    for unit in design:
        if unit.option.kind == "battery":
            years = _years(unit, unit.option.life, final) if unit.option.life else math.inf
            rows[unit.option.name] = (
                _counted_cycles(unit, plan, planned),
                _planned_years(unit, plan, planned),
                _counted_cycles(unit, plan, final),
                years,
                years >= plan.years * (1 - 1e-4),
            )
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="name"), _COLUMNS)
