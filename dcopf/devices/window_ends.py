"""What a rolling window owes to the steps after it."""

import numpy as np

from dcopf.devices.declarations import State
from dcopf.devices.site import Site
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression


def end_window(
    builder: Builder, site: Site, state: State, last: Expression, floor: float, ceiling: float
) -> None:
    """A window pays for the energy by which it ends short of a state's final value, and must leave
    that value within reach. `last` is the state at its end, between `floor` and `ceiling`.
    """
    assert state.final is not None
    short = builder.variables(0, np.full(1, ceiling - floor), name=f"short_{state.output}")
    builder.constrain("refill", np.sign(state.kwh_per_unit) * (last - state.final) + short >= 0)
    builder.minimise(site.window.refill_price * abs(state.kwh_per_unit) * short)
    hours = (site.whole.time.steps - site.steps.stop) * site.time.step_hours
    if (least := state.final - hours * state.max_rise_per_hour) > floor:
        builder.constrain("final_within_reach_from_below", last >= least)
    if (most := state.final + hours * state.max_fall_per_hour) < ceiling:
        builder.constrain("final_within_reach_from_above", last <= most)
