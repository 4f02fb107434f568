"""Blocks in which a site rides through the loss of a line or a device, as `[security]` asks.

Each element of such a block is one step of normal operation, whose demand and weather last. Where
standby units start, the ride-through is cut into phases, with a block for each.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from dcopf.base.arrays import Indices
from dcopf.base.errors import InputError
from dcopf.case.constraints.quantities import selection
from dcopf.case.constraints.records import Constraint, Term
from dcopf.case.security import Contingency, Security, named_contingencies
from dcopf.case.series import map_series
from dcopf.data.schema.time import Time
from dcopf.devices.base import Device
from dcopf.devices.joint.blackout import blackouts
from dcopf.devices.recourse import Recourse
from dcopf.devices.site import Site
from dcopf.model.block import ModelBlock, owner_name
from dcopf.model.contingencies import at_steps, keep_first_stage, response_of
from dcopf.model.spec import BlockSpec, among_devices
from dcopf.network.circuit import Circuit
from dcopf.solvers.program.expression import Expression

if TYPE_CHECKING:
    from dcopf.model.blocks import Model

Phase: TypeAlias = tuple[float, float]
"""Its beginning and its end, in hours after the contingency."""
Previous: TypeAlias = Callable[[str, str], Expression]


def phases_of(site: Site, hours: float) -> list[Phase]:
    starts = (device.standby_start() for device in site.devices)
    delays = {start.delay_hours for start in starts if start and 0 < start.delay_hours < hours}
    return list(itertools.pairwise([0.0, *sorted(delays), hours]))


@dataclass(eq=False)
class RideThrough:
    """How the devices of one run of normal operation respond, whatever the contingency."""

    normal: BlockSpec
    security: Security
    _responses: dict[Phase, list[Device]] = field(default_factory=dict)

    @property
    def hours(self) -> float:
        return self.security.ride_through_hours or self.normal.site.time.step_hours

    def responses(self, phase: Phase) -> list[Device]:
        if phase not in self._responses:
            site = self.normal.site
            found = (d.in_ride_through(site, phase) or response_of(d, site) for d in site.devices)
            self._responses[phase] = list(filter(None, found))
        return self._responses[phase]

    def devices_after(self, contingency: Contingency, phase: Phase, steps: Indices) -> list[Device]:
        site = self.normal.site
        left = (
            device.after_loss_of(contingency.device, contingency.pole, site)
            if contingency.device
            else device
            for device in self.responses(phase)
        )
        return [map_series(d, partial(at_steps, site.time, steps)) for d in left if d]

    def spec(
        self, devices: Sequence[Device], phase: Phase, recourse: Recourse, circuit: Circuit
    ) -> BlockSpec:
        normal, steps = self.normal.site, recourse.first_steps
        assert steps is not None
        site = Site(
            Time.model_construct(step_minutes=60 * (phase[1] - phase[0]), steps=len(steps)),
            tuple(devices),
            max(normal.highest_voltage_pu, circuit.v_max_pu),
            recourse=recourse,
            circuit=circuit,
        )
        of_horizon = partial(at_steps, normal.whole.time, steps + normal.steps.start)
        return BlockSpec(
            site,
            [*among_devices(site), *blackouts(site)],
            [map_series(constraint, of_horizon) for constraint in self._constraints(circuit)],
            normal_devices=normal.devices,
            circuit=circuit,
        )

    def _constraints(self, circuit: Circuit) -> Iterator[Constraint]:
        """The user's own, without their terms on a line that is lost."""

        def is_left(term: Term) -> bool:
            if term.quantity and term.quantity.startswith("network.lines."):
                try:
                    selection(term.quantity, (), circuit)
                except InputError:
                    return False
            return True

        for constraint in self.normal.constraints:
            if constraint.in_contingencies and (terms := tuple(filter(is_left, constraint.terms))):
                yield constraint.model_copy(update={"terms": terms})


def add_phases(
    model: "Model",
    ride_through: RideThrough,
    devices: Mapping[Phase, Sequence[Device]],
    start: Recourse,
    circuit: Circuit,
    name: str,
) -> list[ModelBlock]:
    """`start` tells what normal operation does, and from which states the first phase begins."""
    blocks: list[ModelBlock] = []
    for number, (phase, own) in enumerate(devices.items()):
        recourse = start._replace(is_last_step=number + 1 == len(devices))
        if blocks:
            recourse = recourse._replace(previous=partial(_at_end_of, blocks[-1]))
        spec = ride_through.spec(own, phase, recourse, circuit)
        blocks.append(model.add_block(spec, f"{name}_{number}", weight=0))
    return blocks


def _at_end_of(block: ModelBlock, name: str, output: str) -> Expression:
    device = next(device for device in block.site.devices if device.name == name)
    return block.own_outputs(device)[output]


def add_contingencies(model: "Model", normal: ModelBlock, security: Security) -> None:
    """Those that its `secured_steps` name."""
    site, secured = normal.site, normal.spec.secured_steps
    ride_through = RideThrough(normal.spec, security)
    for contingency in named_contingencies(security.contingencies, site, model.circuit):
        steps = np.arange(site.time.steps) if secured is None else secured.get(contingency.name)
        if steps is None or not len(steps):
            continue
        devices = {
            phase: ride_through.devices_after(contingency, phase, steps)
            for phase in phases_of(site, ride_through.hours)
        }
        if all(devices.values()):
            name = owner_name(normal.name, f"without_{contingency.name}")
            circuit = _with_other_cables(contingency, model).circuit_after(model.circuit, security)
            start = _start(normal, steps, name)
            for block in add_phases(model, ride_through, devices, start, circuit, name):
                keep_first_stage(model, block, normal.outputs, steps)
                normal.recourse.append(block)


def _with_other_cables(contingency: Contingency, model: "Model") -> Contingency:
    """A line is lost whichever cable a plan gives it."""
    names = list(model.circuit.poles_of_lines())
    for group in ([names[line] for line in own] for own in model.switches.alternatives):
        if contingency.name in group:
            return contingency._replace(lines=tuple(group))
    return contingency


def _start(normal: ModelBlock, steps: Indices, block_name: str) -> Recourse:
    """A store may use the energy that it holds at both ends of the step."""
    devices, builder = {device.name: device for device in normal.site.devices}, normal.builder

    def scheduled(name: str, output: str) -> Expression:
        return normal.own_outputs(devices[name])[output][steps]

    def previous(name: str, output: str) -> Expression:
        own, after = normal.models[name], normal.own_outputs(devices[name])[output]
        before = own.linked.get(f"previous_{output}") or own.previous(output, after)
        if not own.states[output].is_energy:
            return before[steps]
        lows, highs = zip(*(builder.range_of(end[steps]) for end in (before, after)), strict=True)
        with builder.owned_by(owner_name(block_name, name)):
            held = builder.variables(
                np.minimum(*lows), np.minimum(*highs), name=f"ready_{output}", implied=True
            )
            builder.constrain("ready_at_start", held <= before[steps])
            builder.constrain("ready_at_end", held <= after[steps])
        return held

    return Recourse(scheduled, previous, steps)
