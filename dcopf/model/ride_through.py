"""Blocks in which a site rides through the loss of a line or a device, as `[security]` asks.

Each element of such a block is one step of normal operation, whose demand and weather last. Where
standby units start, the ride-through is cut into phases, with a block for each.
"""

import itertools
from collections.abc import Iterator, Sequence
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
from dcopf.model.shortfall import shortfalls
from dcopf.model.spec import BlockSpec, among_devices
from dcopf.network.circuit import Circuit
from dcopf.solvers.program.expression import Expression

if TYPE_CHECKING:
    from dcopf.model.blocks import Model

_INSTANT_HOURS = 1e-5  # a step needs some length
Phase: TypeAlias = tuple[float, float]
"""Its beginning and its end, in hours after the contingency."""


def start_delays_hours(site: Site) -> list[float]:
    starts = (device.standby_start() for device in site.devices)
    return sorted({start.delay_hours for start in starts if start and start.delay_hours})


@dataclass(eq=False)
class RideThrough:
    """How the devices of one run of normal operation respond, whatever the contingency."""

    normal: BlockSpec
    security: Security
    _responses: dict[Phase, list[Device]] = field(default_factory=dict)

    @property
    def hours(self) -> float:
        return max(self.security.lasting_hours(self.normal.site.time), _INSTANT_HOURS)

    @property
    def phases(self) -> list[Phase]:
        delays = [hours for hours in start_delays_hours(self.normal.site) if hours < self.hours]
        return list(itertools.pairwise([0.0, *delays, self.hours]))

    def add(
        self,
        model: "Model",
        contingency: Contingency,
        circuit: Circuit,
        start: Recourse,
        name: str,
        phases: Sequence[Phase] = (),
    ) -> list[ModelBlock]:
        """`start` tells what normal operation does, and where the first phase begins."""
        blocks, phases = list[ModelBlock](), phases or self.phases
        for number, phase in enumerate(phases):
            recourse = start._replace(is_last_step=number + 1 == len(phases))
            if blocks:
                recourse = recourse._replace(previous=partial(_at_end_of, blocks[-1]))
            if (spec := self._spec(contingency, phase, recourse, circuit)).site.devices:
                blocks.append(model.add_block(spec, f"{name}_{number}", weight=0))
        return blocks

    def responses(self, phase: Phase) -> list[Device]:
        """Their series are plain arrays, which fit steps of any length."""
        if phase not in self._responses:
            site = self.normal.site
            found = (_response(device, site, phase) for device in site.devices)
            plain = partial(at_steps, site.time, np.arange(site.time.steps))
            devices = [map_series(device, plain) for device in found if device]
            if self.normal.may_fall_short:
                devices += list(shortfalls(devices, site))
            self._responses[phase] = devices
        return self._responses[phase]

    def _spec(
        self, contingency: Contingency, phase: Phase, recourse: Recourse, circuit: Circuit
    ) -> BlockSpec:
        normal, steps, devices = self.normal.site, recourse.first_steps, self.responses(phase)
        assert steps is not None
        if lost := contingency.device:
            left = (device.after_loss_of(lost, contingency.pole, normal) for device in devices)
            devices = list(filter(None, left))
        if len(steps) < normal.time.steps:
            devices = [map_series(d, partial(at_steps, normal.time, steps)) for d in devices]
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
            event=f"without {contingency.name!r}",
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


def _response(device: Device, site: Site, phase: Phase) -> Device | None:
    """A user's subclass that says only what it does in any contingency is taken at its word."""
    names = {"in_contingency", "in_ride_through"}
    nearest = next(vars(kind) for kind in type(device).__mro__ if names & vars(kind).keys())
    own = device.in_ride_through(site, phase) if "in_ride_through" in nearest else None
    return own or response_of(device, site)


def _at_end_of(block: ModelBlock, name: str, output: str) -> Expression:
    device = next(device for device in block.site.devices if device.name == name)
    return block.own_outputs(device)[output]


def add_contingencies(
    model: "Model", normal: ModelBlock, security: Security, ride_through: RideThrough | None = None
) -> None:
    """Those that its `secured_steps` name."""
    site, secured = normal.site, normal.spec.secured_steps
    secured = {"": np.arange(site.time.steps)} if secured is None else secured
    ride_through = ride_through or RideThrough(normal.spec, security)
    for contingency in named_contingencies(security.contingencies, site, model.circuit):
        if len(steps := secured.get(contingency.name, secured.get("", np.arange(0)))):
            name = owner_name(normal.name, f"without_{contingency.name}")
            circuit = _with_other_cables(contingency, model).circuit_after(model.circuit, security)
            start = _start(normal, steps, name)
            for block in ride_through.add(model, contingency, circuit, start, name):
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
