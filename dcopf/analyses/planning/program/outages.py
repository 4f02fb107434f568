"""Outages that come without warning, and what they cost. Alsaidan (2018), (4.1) to (4.19)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.case.candidates.planning import Outage
from dcopf.case.series import map_series
from dcopf.devices.declarations import UNSERVED_PARTS
from dcopf.devices.joint.reserve import Reserve
from dcopf.devices.site import Site
from dcopf.model.block import ModelBlock
from dcopf.model.blocks import Model
from dcopf.model.contingencies import add_contingency
from dcopf.solvers.program.expression import Expression


@dataclass(eq=False)
class Exposure:
    """What the outages that begin at each step are expected to cost, and to leave unserved."""

    cost: Expression
    unserved_kwh: Expression
    blocks: list[tuple[int, ModelBlock]] = field(default_factory=list)
    """Each with the number of its outage."""


def add_outages(
    model: Model,
    outages: Sequence[Outage],
    normal: ModelBlock,
    reserve: Reserve | None,
    site: Site,
    stem: str = "outage",
) -> Exposure:
    """`site` holds the loads and the weather that an outage meets."""
    nothing = Expression(np.zeros(normal.site.time.steps))
    exposure = Exposure(nothing, nothing)
    for number, outage in enumerate(outages):
        if not len(starts := np.flatnonzero(chances := chances_of(outage, site))):
            continue
        position = np.searchsorted(starts, np.arange(site.time.steps)).clip(max=len(starts) - 1)
        name = f"{stem}_{number}"
        length = math.ceil(site.time.in_steps(outage.hours))
        for block in add_contingency(
            model, normal, name, starts, length, site=site, reserve=reserve
        ):
            exposure.blocks.append((number, block))
            for device in (device for device in block.site.devices if device.role == "demand"):
                if (lost_kw := block.outputs[device.name].get("lost_kw")) is not None:
                    exposure.unserved_kwh += (lost_kw * site.time.step_hours)[position] * chances
                for part, amount in block.models[device.name].account.linear():
                    if part in UNSERVED_PARTS:
                        exposure.cost += amount[position] * chances
    return exposure


def chances_of(outage: Outage, site: Site) -> Floats:
    """That it begins in each step. None begins while the site is islanded anyway."""
    shares = site.time.values(site.time.step_hours / 24)
    if outage.at_hours is not None:
        since = (60 * np.array(outage.at_hours) - site.time.clock_minutes()[:, None] + 1e-6) % 1440
        shares = (since < site.time.step_minutes).mean(axis=1)
    return outage.probability_per_day * shares * (1 - site.islanded)


def add_readiness(
    outages: Sequence[Outage], reserve: Reserve | None, model: Model, normal: ModelBlock
) -> None:
    """Add the outages to ordinary dispatch. The first device reports them in its outputs."""
    site = normal.site
    reserve = reserve and map_series(reserve, lambda kw: site.whole.time.values(kw)[site.steps])
    exposure = add_outages(model, outages, normal, reserve, site)
    model.builder.minimise(exposure.cost)
    first = normal.outputs[site.devices[0].name]
    first.update(outage_cost=exposure.cost, outage_kwh=exposure.unserved_kwh)
