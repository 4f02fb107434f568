"""Limits that give way where no schedule could keep to them, and none could be blamed for that.

A battery that starts outside its limits, or leaks below them, returns as fast as the site allows.
A converter that nothing is left to feed goes dark.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from dcopf.analyses.dispatch.relaxations import power_slacks
from dcopf.devices.declarations import CUTS, Concessions, Margins
from dcopf.devices.joint.reserve import Reserve
from dcopf.devices.supplied import lacks_grid
from dcopf.model.blocks import Model
from dcopf.model.spec import BlockSpec
from dcopf.network.circuit import Circuit
from dcopf.solvers.outcome import Outcome
from dcopf.solvers.program.problem import Problem

Search: TypeAlias = Callable[[Problem], Outcome]
_UNSERVED, _UNSERVED_WEIGHT = ("lost_kw", "shifted_out_kw", *CUTS), 10


def concessions(spec: BlockSpec, circuit: Circuit, search: Search) -> Iterator[BlockSpec]:
    """The block to solve, and then those to try for as long as it proves infeasible."""
    site, margins = spec.site, quickest_return(spec, circuit, search, is_infeasible=False)
    yield conceding(spec, Concessions(margins)) if margins else spec
    wider = quickest_return(spec, circuit, search, is_infeasible=True)
    if _steps_outside(wider) > _steps_outside(margins):
        yield conceding(spec, Concessions(margins := wider))
    if any(d.losses and d.losses.standby_kw for d in site.devices) and lacks_grid(site).any():
        yield conceding(spec, Concessions(margins, switches_off=True))


def _steps_outside(margins: dict[str, Margins]) -> int:
    return sum(int(np.count_nonzero(own)) for own in margins.values())


def conceding(spec: BlockSpec, granted: Concessions) -> BlockSpec:
    return replace(spec, site=replace(spec.site, concessions=granted))


def quickest_return(
    spec: BlockSpec, circuit: Circuit, search: Search, *, is_infeasible: bool
) -> dict[str, Margins]:
    """Whatever it costs, but all demand comes first. Those that need no margin are left out."""
    site = spec.site
    devices = [
        d for d in site.devices if d.may_be_outside_limits(site, is_infeasible=is_infeasible)
    ]
    if not (names := tuple(device.name for device in devices)):
        return {}
    slacks = list(power_slacks(site, circuit))
    loosened = replace(site, devices=(*site.devices, *slacks))
    joint = [own for own in spec.joint_constraints if not isinstance(own, Reserve)]
    trial = replace(spec, site=loosened, joint_constraints=joint, objectives=(), security=None)
    block = (model := Model(circuit)).add_block(conceding(trial, Concessions(returning=names)))
    # A kWh brings a state back by no more than itself at each step, so none is taken from a load.
    outside_kwh = [block.outputs[name]["outside_kwh"] / site.time.steps for name in names]
    unserved_kw = [2 * slack.unit_kw * block.outputs[slack.name]["slack"] for slack in slacks]
    for own in (block.outputs[d.name] for d in site.devices if d.role == "demand"):
        unserved_kw += [own[output] for output in _UNSERVED if output in own]
        unserved_kw += (
            [own["shortfall_kwh"] / site.time.step_hours] if "shortfall_kwh" in own else []
        )
    weight = _UNSERVED_WEIGHT * site.time.step_hours
    model.minimise_instead(*outside_kwh, *(weight * kw for kw in unserved_kw))
    problem = model.problem()
    if (point := search(problem).x) is None:
        return {}
    outputs = block.devices.outputs_at(problem.scaling.physical(point))
    margins = {
        d.name: d.margins_after(outputs[d.name], site, is_infeasible=is_infeasible) for d in devices
    }
    return {name: own for name, own in margins.items() if own.below.any() or own.above.any()}
