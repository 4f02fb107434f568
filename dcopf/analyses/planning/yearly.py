"""What links the periods of a year: monthly peaks, and the life of batteries."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from dcopf.analyses.planning.days import Period
from dcopf.analyses.planning.sizing import Sizes
from dcopf.case.case import Case, site_of
from dcopf.devices.declarations import PlannedPeriod
from dcopf.model.block import ModelBlock
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression, total

Runs: TypeAlias = Sequence[tuple[Period, ModelBlock]]


def add_yearly_terms(builder: Builder, case: Case, runs: Runs, worst_cases: Runs) -> None:
    """Those of the devices that are there already."""
    weighted = [(period, period.weight, block) for period, block in runs]
    weighted += [(period, 0, block) for period, block in worst_cases]
    for device in case.devices:
        if terms := device.yearly_terms():
            periods = [
                PlannedPeriod(
                    period.steps, weight, own.models[device.name], own.outputs[device.name]
                )
                for period, weight, own in weighted
            ]
            with builder.owned_by(device.name):
                terms.formulate(periods, site_of(case))


def _limit_year(builder: Builder, amounts: Sequence[Expression], most: Expression) -> None:
    row = builder.rows("life", (1,), -np.inf, 0)
    for amount in (*amounts, -most):
        builder.add_to(row, amount)


def _drawn_kwh(name: str, efficiency: float, runs: Runs) -> list[Expression]:
    return [
        run.outputs[name]["discharge_kw"] * (period.weight * run.site.time.step_hours / efficiency)
        for period, run in runs
    ]


def add_life(builder: Builder, unit: Sizes, life: str, years: float, runs: Runs) -> None:
    option = unit.option
    if option.life is None or option.technology is None or life == "ignored":
        return
    if life == "weighted":
        _limit_year(builder, _damage_kwh(builder, unit, runs), unit.kwh / years)
        return
    shares = zip(map(option.life.throughput, option.depths), unit.kwh_by_depth, strict=True)
    most_kwh = total(throughput * kwh for throughput, kwh in shares) / years
    drawn_kwh = _drawn_kwh(option.name, option.technology.discharge_efficiency, runs)
    _limit_year(builder, drawn_kwh, most_kwh)


def _damage_kwh(builder: Builder, unit: Sizes, runs: Runs) -> list[Expression]:
    """The life used in a year, times the energy rating. Alsaidan (2018), (3.25), with no binary.

    The store is cut into layers, and a kWh from each costs one slope of a convex φ. The cheapest
    use of the layers then does the damage that rainflow counting finds (Xu et al., 2018).
    """
    option, damages = unit.option, []
    assert option.life is not None

    def amounts(count: int) -> Expression:
        return builder.variables(
            0, np.full(count, option.kwh.most), name="layer_kwh", scale=unit.scale_kwh
        )

    widths, slopes = option.life.convex.layers(option.depths[0])
    starts = [amounts(1) for _ in widths]
    for period, run in runs:
        steps, own = run.site.time.steps, run.outputs[option.name]
        is_cyclic = getattr(option.candidate, "soc_final", None) is None
        levels = [amounts(steps) for _ in widths]
        builder.constrain("layers", total(levels) + own["limit_floor_kwh"] == own["energy_kwh"])
        for level, start, width, slope in zip(levels, starts, widths, slopes, strict=True):
            builder.constrain("layer_width", level <= width * unit.kwh.repeated(steps))
            before = level.delayed(1) + start.repeated(steps) * np.eye(1, steps)[0]
            builder.constrain("layer_fall", before - level <= (fall := amounts(steps)))
            damages.append(period.weight * slope * fall)
            if is_cyclic:
                builder.constrain("layer_returns", level[-1:] == start)
            else:
                builder.constrain("first_layer_width", start <= width * unit.kwh)
        if not is_cyclic:
            first_kwh = total(starts) + own["limit_floor_kwh"][:1]
            builder.constrain("first_layers", first_kwh == unit.start_kwh)
    return damages
