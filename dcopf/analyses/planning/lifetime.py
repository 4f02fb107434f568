"""How long the new batteries last: by the plan's own budget, and by rainflow counting."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dcopf.analyses.planning.appraisal import Run, Year
from dcopf.analyses.planning.cycle_life import CycleLife
from dcopf.analyses.planning.sizing import Chosen
from dcopf.base.arrays import Floats
from dcopf.case.candidates.planning import Planning
from dcopf.case.case import Case, site_of
from dcopf.devices.storage.battery import Battery

_COLUMNS = [
    "planned_cycles_per_year",
    "planned_years",
    "cycles_per_year",
    "rainflow_years",
    "lasts",
]


def _soc(unit: Chosen, run: Run) -> Floats:
    soc = np.append(unit.start_kwh / unit.kwh, run.result.details[unit.option.name]["soc"])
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


def _years(unit: Chosen, life: CycleLife, year: Year) -> float:
    used = sum(run.weight * life.used_by(_soc(unit, run)) for run in year.runs)
    return 1 / used if used > 1e-12 else math.inf


def _planned_years(unit: Chosen, plan: Planning, planned: Year) -> float:
    if (life := unit.option.life) is None or plan.life == "ignored":
        return math.nan
    if plan.life == "weighted":
        return _years(unit, life.convex, planned)
    depth, cycles = unit.option.depths[0], _cycles_per_year(unit, planned)
    return life.throughput(depth) / depth / cycles if cycles > 1e-9 else math.inf


def allowed_cycles_per_year(
    unit: Chosen, plan: Planning, planned: Year, margin: float
) -> float | None:
    """For `max_full_cycles_per_year`. The weighted budget allows as many as the plan's own mix."""
    if (life := unit.option.life) is None or plan.life == "ignored":
        return None
    depth = unit.option.depths[0]
    cycles = life.throughput(depth) / depth
    if plan.life == "weighted" and math.isfinite(years := _planned_years(unit, plan, planned)):
        cycles = years * _cycles_per_year(unit, planned) / margin
    return cycles / plan.years


def overuse_of(design: Sequence[Chosen], plan: Planning, built: Case, final: Year) -> float:
    """How many times its cycles, or its life, the most used of the new batteries has used."""
    allowed = {b.name: b.max_full_cycles_per_year for b in site_of(built).all(Battery)}
    shares = [1.0]
    for unit in design:
        if (cycles := allowed.get(unit.option.name)) and (life := unit.option.life):
            shares.append(_cycles_per_year(unit, final) / cycles)
            if getattr(unit.option.candidate, "soc_final", None) is None:
                shares.append(plan.years / _years(unit, life, final))
    return max(shares)


def life_table(
    design: Sequence[Chosen], plan: Planning, planned: Year, final: Year
) -> pd.DataFrame:
    rows = {}
    for unit in design:
        if unit.option.kind == "battery":
            years = _years(unit, unit.option.life, final) if unit.option.life else math.inf
            rows[unit.option.name] = (
                _cycles_per_year(unit, planned),
                _planned_years(unit, plan, planned),
                _cycles_per_year(unit, final),
                years,
                years >= plan.years * (1 - 1e-4),
            )
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="name"), _COLUMNS)
