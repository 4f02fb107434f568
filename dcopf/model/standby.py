"""Standby units in an outage that a block of normal operation meets without warning."""

import numpy as np

from dcopf.base.arrays import Floats, floats
from dcopf.devices.base import Device, Power
from dcopf.devices.outage_start import ready_shares, started_limit_kw
from dcopf.devices.site import Site
from dcopf.model.block import ModelBlock
from dcopf.solvers.program.expression import Expression


def most_output_kw(device: Device, site: Site, elapsed_steps: Floats, was_on: Power) -> Power:
    """`was_on` is at least 1 where the unit needs no start: it ran already, or was planned to."""
    start, rating_kw = device.standby_start(), site.time.values(device.ratings_kw(site)[0])
    assert start is not None
    cold_kw = started_limit_kw(
        ready_shares(elapsed_steps, start.delay_hours, site), rating_kw, site
    )
    return was_on * (rating_kw - cold_kw) + cold_kw


def planned_or_running(planned: Power, elapsed_steps: Floats) -> Power:
    """Its planned state at each step, plus that of the step before the outage."""
    before = np.arange(len(elapsed_steps)) - np.nan_to_num(elapsed_steps, posinf=0).astype(int) - 1
    running: Power = planned[before.clip(min=0)] * floats(before >= 0)
    return planned + running


def delay_start(
    block: ModelBlock, device: Device, elapsed_steps: Floats, was_on: Expression
) -> None:
    most_kw = most_output_kw(device, block.site, elapsed_steps, was_on)
    with block.owned_by(device.name):
        is_within = block.own_outputs(device)["power_kw"] <= most_kw
        block.builder.constrain("start_delay", is_within, where=np.isfinite(elapsed_steps))
