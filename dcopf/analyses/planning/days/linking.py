"""Stored energy through the calendar, where representative days stand for its days.

Each day of the calendar moves the level as its representative does (Kotzur et al., 2018). A
representative runs at the lowest level of its days, which is what outages and reserve then see,
and leaves room above for the highest.
"""

from collections.abc import Sequence

import numpy as np

from dcopf.analyses.planning.candidates.sizing import Sizes
from dcopf.analyses.planning.days.periods import Runs
from dcopf.base.arrays import floats
from dcopf.case.candidates.equipment import BatteryCandidate
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression


def with_own_start(builder: Builder, unit: Sizes) -> Sizes:
    if not isinstance(given := unit.option.candidate, BatteryCandidate):
        return unit
    most_kwh = np.full(1, unit.option.kwh.most)
    with builder.owned_by(unit.option.name):
        start_kwh = builder.variables(0, most_kwh, name="start_kwh", scale=unit.scale_kwh)
    builder.constrain("least_start", given.soc_max * unit.kwh - start_kwh <= unit.usable_kwh)
    return unit._replace(start_kwh=start_kwh)


def link_storage(builder: Builder, runs: Runs, sizes: Sequence[Sizes]) -> None:
    """On the whole horizon, a new battery ends as it began, or at its `soc_final`."""
    period, block = runs[0]
    if period.days:
        for device in block.site.devices:
            if device.carried_stock(block.outputs[device.name], block.site):
                with builder.owned_by(device.name):
                    _link(builder, runs, device.name)
        return
    for unit in sizes:
        if isinstance(given := unit.option.candidate, BatteryCandidate):
            end_kwh = unit.start_kwh if given.soc_final is None else given.soc_final * unit.kwh
            last_kwh = block.outputs[unit.option.name]["energy_kwh"][-1:]
            builder.constrain("final_energy", last_kwh == end_kwh)


def _link(builder: Builder, runs: Runs, name: str) -> None:
    """The calendar ends at the level at which it began."""
    count = sum(len(period.days) for period, _ in runs)
    days = []
    for period, block in runs:
        device = next(device for device in block.site.devices if device.name == name)
        stock = device.carried_stock(block.outputs[name], block.site)
        assert stock is not None
        first = block.models[name].states[stock.output].initial
        assert isinstance(first, Expression)
        days.append((np.array(period.days), stock, first, block.outputs[name][stock.output]))
    most = max(float(builder.range_of(stock.ceiling)[1].max()) for _, stock, _, _ in days)
    scale = builder.scale_of(days[0][3])
    surplus = builder.variables(0, np.full(count, most), name="above_its_day", scale=scale)
    rows = builder.rows("next_day", (count,), 0, 0)
    for members, stock, first, level in days:
        kept = floats(stock.kept_share ** np.arange(1, len(level.constant) + 1))
        builder.add_to(
            rows[members], level[-1:].repeated(len(members)) + kept[-1] * surplus[members]
        )
        builder.add_to(rows[members - 1], -first.repeated(len(members)) - surplus[members])
        room = builder.variables(0, np.full(1, most), name="room_above", scale=scale)
        builder.constrain("highest_day", surplus[members] <= room.repeated(len(members)))
        builder.constrain("room_above", level + room.repeated(len(kept)) * kept <= stock.ceiling)
