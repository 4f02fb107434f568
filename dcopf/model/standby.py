"""Standby units in an outage that a block of normal operation meets without warning."""

from collections.abc import Sequence

import numpy as np

from dcopf.base.arrays import Floats, floats
from dcopf.devices.base import Device, Power
from dcopf.devices.outage_start import StandbyUnit, early_powers_kw
from dcopf.devices.site import Site
from dcopf.model.block import ModelBlock
from dcopf.solvers.program.expression import Expression


def standby_unit(device: Device, site: Site, power_kw: Power, was_on: Power) -> StandbyUnit:
    start = device.standby_start()
    assert start is not None
    return StandbyUnit(start.delay_hours, device.ratings_kw(site)[0], power_kw, was_on)


def planned_or_running(planned: Power, elapsed_steps: Floats) -> Power:
    """Its planned state at each step, plus that of the step before the outage."""
    before = np.arange(len(elapsed_steps)) - np.nan_to_num(elapsed_steps, posinf=0).astype(int) - 1
    running: Power = planned[before.clip(min=0)] * floats(before >= 0)
    return planned + running


def delay_starts(
    block: ModelBlock, was_on: Sequence[tuple[Device, Expression]], elapsed_steps: Floats
) -> None:
    units = [
        standby_unit(d, block.site, block.own_outputs(d)["power_kw"], own) for d, own in was_on
    ]
    with block.owned_by("standby"):
        for early_kw, is_delayed in early_powers_kw(units, elapsed_steps, block.site):
            block.builder.constrain("start_delay", early_kw <= 0, where=is_delayed)
