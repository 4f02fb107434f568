"""Blocks that branch off normal operation when the grid is lost.

A contingency starts from the states of that moment, and keeps to the first-stage decisions. Its
k-th step, for all starts at once, is one block. So 24 outages of an hour add one day to a day's
program, rather than 24.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dcopf.base.arrays import Indices
from dcopf.case.series import map_series
from dcopf.data.schema.time import Time
from dcopf.devices.base import Device
from dcopf.devices.joint.blackout import blackouts
from dcopf.devices.joint.reserve import Reserve
from dcopf.devices.recourse import Recourse
from dcopf.devices.site import Site
from dcopf.model.block import ModelBlock, owner_name
from dcopf.model.spec import BlockSpec, among_devices
from dcopf.solvers.program.expression import Expression

if TYPE_CHECKING:
    from dcopf.model.blocks import Model


def response_of(device: Device, site: Site) -> Device | None:
    """The device as it runs in a contingency; None if it pauses.

    If it does not say, a supply or a link is dispatched anew, and a demand pauses.
    """
    if (response := device.in_contingency(site)) is None:
        may_supply = device.role == "supply" and np.any(device.ratings_kw(site)[0])
        return device if may_supply or device.role == "link" else None
    return None if isinstance(response, str) else response


def add_contingency(
    model: "Model",
    normal: ModelBlock,
    name: str,
    starts: Indices,
    length: int,
    *,
    site: Site,
    reserve: Reserve | None,
) -> Iterator[ModelBlock]:
    """A block for each of its steps. `site` holds the loads and the weather that it meets.

    One that outlasts the steps of `normal` goes on with the first of them.
    """
    time = Time.model_construct(step_minutes=site.time.step_minutes, steps=len(starts))
    responses = [kept for device in site.devices if (kept := response_of(device, site))]
    devices = {device.name: device for device in normal.site.devices}
    lasting = [constraint for constraint in normal.spec.constraints if constraint.in_contingencies]
    earlier: ModelBlock | None = None

    def previous(name: str, output: str) -> Expression:
        if earlier is not None:
            return earlier.own_outputs(devices[name])[output]
        own, values = normal.models[name], normal.own_outputs(devices[name])[output]
        if own.states[output].initial is None:
            return values[starts - 1]
        return (own.linked.get(f"previous_{output}") or own.previous(output, values))[starts]

    for elapsed in range(length):
        steps = (starts + elapsed) % site.time.steps

        def scheduled(name: str, output: str, steps: Indices = steps) -> Expression:
            return normal.own_outputs(devices[name])[output][steps]

        then = partial(at_steps, site.time, steps)
        of_horizon = partial(at_steps, site.whole.time, steps + site.steps.start)
        island = Site(
            time,
            tuple(map_series(device, then) for device in responses),
            site.highest_voltage_pu,
            reserve is not None,
            recourse=Recourse(scheduled, previous, starts, elapsed + 1 == length, elapsed),
            circuit=model.circuit,
        )
        spec = BlockSpec(
            island,
            [
                *among_devices(island),
                *blackouts(island),
                *([map_series(reserve, then)] if reserve else []),
            ],
            [map_series(constraint, of_horizon) for constraint in lasting],
            normal_devices=normal.site.devices,
        )
        earlier = model.add_block(spec, owner_name(normal.name, f"{name}_{elapsed}"), weight=0)
        keep_first_stage(model, earlier, normal.outputs, steps)
        normal.recourse.append(earlier)
        yield earlier


def at_steps(time: Time, steps: Indices, series: object) -> object:
    return series if isinstance(series, int | float) else time.values(series)[steps]


def keep_first_stage(
    model: "Model",
    block: ModelBlock,
    normal: Mapping[str, Mapping[str, Expression]],
    steps: Indices,
) -> None:
    for device in block.site.devices:
        for output in device.first_stage_outputs():
            own = block.outputs[device.name].get(output)
            if own is not None and output in normal.get(device.name, ()):
                scheduled = normal[device.name][output][steps]
                if not _is_same(own, scheduled):
                    with block.owned_by(device.name):
                        model.link(f"first_stage_{output}", own, scheduled)


def _is_same(first: Expression, second: Expression) -> bool:
    """As where a device takes its decision from `model.scheduled`."""
    is_plain = len(first.terms) == len(second.terms) == 1
    return is_plain and np.array_equal(first.columns, second.columns)
