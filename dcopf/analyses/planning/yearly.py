"""What ties the periods of a year together: monthly peaks, and the life of batteries."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from dcopf.analyses.planning.branch import Branch
from dcopf.analyses.planning.days import Period
from dcopf.analyses.planning.sizing import Sizes
from dcopf.base.arrays import Floats
from dcopf.case.case import Case, site_of
from dcopf.data.schema import calendar
from dcopf.data.schema.time import Time
from dcopf.devices.storage.battery import Battery
from dcopf.devices.trade.demand_charge import DemandCharge
from dcopf.devices.trade.grid import Grid
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression, total

Runs: TypeAlias = Sequence[tuple[Period, Branch]]


def _yearly_prices(charge: DemandCharge, time: Time) -> Floats:
    """For a kW of each month's peak, so that the months of the horizon stand for twelve."""
    shares = np.bincount(calendar.months(time), calendar.month_shares(time))
    return np.asarray(12 * charge.price_per_kw * shares / shares.sum(), dtype=np.float64)


def demand_charges(charge: DemandCharge, import_kw: Floats, time: Time) -> float:
    """Of a year, from the import at each step of the horizon."""
    months, prices = calendar.months(time), _yearly_prices(charge, time)
    peaks_kw = np.zeros(len(prices))
    np.maximum.at(peaks_kw, months, import_kw * time.values(charge.counts))
    return float(prices @ peaks_kw)


def add_demand_charges(builder: Builder, case: Case, runs: Runs) -> None:
    for tie in site_of(case).all(Grid):
        if (charge := tie.demand_charge) is None:
            continue
        months, counts = calendar.months(case.time), case.time.values(charge.counts) > 0
        prices, models = (
            _yearly_prices(charge, case.time),
            [run.models[tie.name] for _, run in runs],
        )
        most_kw = max(model.supply_kw.max() for model in models) / tie.efficiency
        peaks_kw = builder.variables(0, np.full(len(prices), most_kw), scale=models[0].scale_kw)
        builder.minimise(prices * peaks_kw)
        for period, run in runs:
            above_kw = run.outputs[tie.name]["import_kw"] - peaks_kw[months[period.steps]]
            builder.require(above_kw[counts[period.steps]], at_most=0)


def _require_at_most(builder: Builder, amounts: Sequence[Expression], most: Expression) -> None:
    row = builder.rows((1,), -np.inf, 0)
    for amount in (*amounts, -most):
        builder.add_to(row, amount)


def _drawn_kwh(name: str, efficiency: float, runs: Runs) -> list[Expression]:
    return [
        run.outputs[name]["discharge_kw"] * (period.weight * run.site.time.step_hours / efficiency)
        for period, run in runs
    ]


def add_cycle_limits(builder: Builder, case: Case, runs: Runs) -> None:
    """Those of the batteries that are there already."""
    site = site_of(case)
    for battery in site.all(Battery):
        if (cycles := battery.max_full_cycles_per_year) is not None:
            most_kwh = cycles * (battery.soc_max - battery.soc_min) * battery.usable_kwh(site)
            drawn_kwh = _drawn_kwh(battery.name, battery.efficiencies[1], runs)
            _require_at_most(builder, drawn_kwh, Expression(np.full(1, most_kwh)))


def add_life(builder: Builder, unit: Sizes, rule: str, years: float, runs: Runs) -> None:
    option = unit.option
    if option.life is None or option.technology is None or rule == "ignored":
        return
    if rule == "weighted":
        _require_at_most(builder, _damage_kwh(builder, unit, runs), unit.kwh / years)
        return
    shares = zip(map(option.life.throughput, option.depths), unit.kwh_by_depth, strict=True)
    most_kwh = total(throughput * kwh for throughput, kwh in shares) / years
    drawn_kwh = _drawn_kwh(option.name, option.technology.discharge_efficiency, runs)
    _require_at_most(builder, drawn_kwh, most_kwh)


def _damage_kwh(builder: Builder, unit: Sizes, runs: Runs) -> list[Expression]:
    """The life used in a year, times the energy rating. Alsaidan (2018), (3.25), with no binary.

    The store is cut into layers, and a kWh from each costs one slope of a convex φ. The cheapest
    use of the layers then does the damage that rainflow counting finds (Xu et al., 2018).
    """
    option, damages = unit.option, []
    assert option.life is not None

    def amounts(count: int) -> Expression:
        return builder.variables(0, np.full(count, option.kwh.most), scale=unit.scale_kwh)

    widths, slopes = option.life.convex.layers(option.depths[0])
    starts = [amounts(1) for _ in widths]
    for period, run in runs:
        steps, own = run.site.time.steps, run.outputs[option.name]
        is_cyclic = getattr(option.candidate, "soc_final", None) is None
        levels = [amounts(steps) for _ in widths]
        builder.require_zero(total(levels) + own["room_floor_kwh"] - own["energy_kwh"])
        for level, start, width, slope in zip(levels, starts, widths, slopes, strict=True):
            builder.require(level - width * unit.kwh.repeated(steps), at_most=0)
            before = level.delayed(1) + start.repeated(steps) * np.eye(1, steps)[0]
            builder.require(before - level - (fall := amounts(steps)), at_most=0)
            damages.append(period.weight * slope * fall)
            if is_cyclic:
                builder.require_zero(level[-1:] - start)
            else:
                builder.require(start - width * unit.kwh, at_most=0)
        if not is_cyclic:
            builder.require_zero(total(starts) + own["room_floor_kwh"][:1] - unit.start_kwh)
    return damages
