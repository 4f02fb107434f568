"""Limits that give way where no schedule could keep to them, and none could be blamed for that.

A battery that starts outside its limits, or leaks below them, returns as fast as the site allows.
A converter that nothing is left to feed goes dark.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

from dcopf.analyses.dispatch.relaxations import power_slacks
from dcopf.devices.declarations import CUTS, Concessions, Margins
from dcopf.devices.joint.reserve import Reserve
from dcopf.model.blocks import Model
from dcopf.model.spec import BlockSpec
from dcopf.network.circuit import Circuit
from dcopf.solvers.outcome import Outcome
from dcopf.solvers.program.problem import Problem

Search: TypeAlias = Callable[[Problem], Outcome]
_UNSERVED_WEIGHT = 10


def concessions(spec: BlockSpec, circuit: Circuit, search: Search) -> Iterator[BlockSpec]:
    """The block to solve, and then those to try for as long as it proves infeasible."""
    site = spec.site
    starting = returning_devices(spec, is_infeasible=False)
    margins = quickest_return(spec, starting, circuit, search)
    yield conceding(spec, Concessions(margins)) if margins else spec
    if (leaking := returning_devices(spec, is_infeasible=True)) != starting:
        wider = quickest_return(spec, leaking, circuit, search)
        if wider.keys() - margins.keys():
            yield conceding(spec, Concessions(margins := wider))
    if site.islanded.any() and any(d.losses and d.losses.standby_kw for d in site.devices):
        yield conceding(spec, Concessions(margins, switches_off=True))


def conceding(spec: BlockSpec, granted: Concessions) -> BlockSpec:
    return replace(spec, site=replace(spec.site, concessions=granted))


def returning_devices(spec: BlockSpec, *, is_infeasible: bool) -> tuple[str, ...]:
    site = spec.site
    return tuple(
        d.name for d in site.devices if d.may_be_outside_limits(site, is_infeasible=is_infeasible)
    )


def quickest_return(
    spec: BlockSpec, names: tuple[str, ...], circuit: Circuit, search: Search
) -> dict[str, Margins]:
    """Whatever it costs, but the load comes first. Those that need no margin are left out."""
    if not names:
        return {}
    slacks = list(power_slacks(site := spec.site, circuit))
    loosened = replace(site, devices=(*site.devices, *slacks))
    joint = [own for own in spec.joint_constraints if not isinstance(own, Reserve)]
    trial = replace(spec, site=loosened, joint_constraints=joint, objectives=())
    block = (model := Model(circuit)).add_block(conceding(trial, Concessions(returning=names)))
    # A kWh brings a state back by no more than itself at each step, so none is taken from a load.
    outside_kwh = [block.outputs[name]["outside_kwh"] / site.time.steps for name in names]
    unserved_kw = [2 * slack.unit_kw * block.outputs[slack.name]["slack"] for slack in slacks]
    for own in (block.outputs[d.name] for d in site.devices if d.role == "demand"):
        unserved_kw += [own[output] for output in ("lost_kw", *CUTS) if output in own]
    weight = _UNSERVED_WEIGHT * site.time.step_hours
    model.minimise_instead(*outside_kwh, *(weight * kw for kw in unserved_kw))
    problem = model.problem()
    if (point := search(problem).x) is None:
        return {}
    outputs = block.devices.outputs_at(problem.scaling.physical(point))
    margins = {
        d.name: d.margins_after(outputs[d.name], site) for d in site.devices if d.name in names
    }
    return {name: own for name, own in margins.items() if own.below.any() or own.above.any()}
