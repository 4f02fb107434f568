"""When a window near the horizon's end lets the final charge go."""

from dataclasses import replace

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.devices.declarations import UNSERVED_PARTS
from dcopf.model.block import ModelBlock
from dcopf.model.formulation import Formulation
from dcopf.model.spec import BlockSpec
from dcopf.solvers.outcome import Outcome

_FAINT = 1e-5
_FOR_LOSSES = 1.05


def ending_short(spec: BlockSpec) -> BlockSpec:
    site = spec.site
    return replace(spec, site=replace(site, window=replace(site.window, may_end_short=True)))


def hardship_of_end(formulation: Formulation, outcome: Outcome) -> float:
    """What a window pays for unserved load and for peaks, if a final charge may be the cause."""
    assert outcome.x is not None
    block, point = formulation.block, formulation.problem.scaling.physical(outcome.x)
    if not any(model.missed_ends for model in block.models.values()):
        return 0
    unserved, peaks, faint = _costs(block, point)
    is_harsh = unserved > faint or (peaks > faint and _exceeds_the_load(block, point))
    return unserved + peaks - faint if is_harsh else 0


def is_eased(formulation: Formulation, outcome: Outcome, hardship: float) -> bool:
    """Whether this window does miss a final charge, and has less hardship for it."""
    if outcome.x is None:
        return False
    block, point = formulation.block, formulation.problem.scaling.physical(outcome.x)
    missed = (share for model in block.models.values() for share in model.missed_ends)
    unserved, peaks, _ = _costs(block, point)
    return unserved + peaks < hardship and any(
        share.value(point).max() > _FAINT for share in missed
    )


def _costs(block: ModelBlock, point: Floats) -> tuple[float, float, float]:
    """Of unserved load and of peaks, and an amount too small to count."""
    costs = block.costs_at(point).values()
    return (
        sum(own.get(part, 0) for own in costs for part in UNSERVED_PARTS),
        sum(own.get("demand_charges", 0) for own in costs),
        _FAINT * sum(abs(amount) for own in costs for amount in own.values()) + 1e-9,
    )


def _exceeds_the_load(block: ModelBlock, point: Floats) -> bool:
    """A peak below that of the load has only been shaved less, not raised."""
    site, names = block.site, [grid.name for grid in block.site.grids]
    bought_kw = np.sum([block.outputs[name]["power_kw"].value(point) for name in names], axis=0)
    past_kw = np.sum([site.window.past(name, "power_kw") for name in names], axis=0)
    load_kw = np.append(site.whole.net_load_kw[: site.steps.start], site.net_load_kw)
    return bool(bought_kw.max() > max(_FOR_LOSSES * load_kw.max(), past_kw.max(initial=0)))
