"""The budgets of cycles by which new batteries last the project."""

from collections.abc import Sequence

import numpy as np

from dcopf.analyses.planning.candidates.sizing import Sizes
from dcopf.analyses.planning.days.periods import Runs
from dcopf.devices.storage.cycle_limits import CYCLE_BEGINS
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression, total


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
    throughputs = list(map(option.life.throughput, option.depths))
    if life == "periods":  # none gives more than one sweep, which tightens the relaxation
        counts = np.array([option.life.periods(depth) for depth in option.depths])
        begins = [
            period.weight * run.models[option.name].linked[CYCLE_BEGINS] for period, run in runs
        ]
        _limit_year(builder, begins, total(map(Expression.__mul__, unit.picks, counts)) / years)
        throughputs = list(counts * option.depths)
    shares = zip(throughputs, unit.kwh_by_depth, strict=True)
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
    for period, run in runs:
        steps, own = run.site.time.steps, run.outputs[option.name]
        levels, starts = ([amounts(count) for _ in widths] for count in (steps, 1))
        builder.constrain("layers", total(levels) + own["limit_floor_kwh"] == own["energy_kwh"])
        first_kwh = run.models[option.name].linked["previous_energy_kwh"] - own["limit_floor_kwh"]
        is_cyclic = not period.days and getattr(option.candidate, "soc_final", None) is None
        if not is_cyclic:
            builder.constrain("first_layers", total(starts) == first_kwh[:1])
        for level, start, width, slope in zip(levels, starts, widths, slopes, strict=True):
            builder.constrain("layer_width", level <= width * unit.kwh.repeated(steps))
            before = level.delayed(1) + start.repeated(steps) * np.eye(1, steps)[0]
            builder.constrain("layer_fall", before - level <= (fall := amounts(steps)))
            damages.append(period.weight * slope * fall)
            if is_cyclic:
                builder.constrain("layer_returns", level[-1:] == start)
            else:
                builder.constrain("first_layer_width", start <= width * unit.kwh)
            if period.days:  # what one day stores and another gives is half a cycle of each
                damages.append(period.weight * slope / 2 * (level[-1:] - start))
    return damages
