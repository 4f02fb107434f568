"""A block for each scenario and for each of its contingencies, with what they share."""

from collections.abc import Sequence
from typing import NamedTuple

from dcopf.analyses.droop.demand import PlannedRideThrough, is_planned, relief_kw
from dcopf.base.arrays import Floats
from dcopf.model.block import ModelBlock
from dcopf.model.blocks import Model
from dcopf.model.ride_through import add_contingencies
from dcopf.model.spec import BlockSpec
from dcopf.network.circuit import Circuit
from dcopf.solvers.program.expression import Expression


class States(NamedTuple):
    """Every supply is still free in each of them."""

    model: Model
    scenarios: list[ModelBlock]
    """Of normal operation."""
    contingencies: list[list[tuple[str, ModelBlock]]]
    """For each scenario, with their names."""
    size: int
    """The number of their variables, which come first in any problem."""

    @classmethod
    def of(cls, specs: Sequence[BlockSpec], shares: Floats, circuit: Circuit) -> "States":
        model, blocks, contingencies = Model(circuit), [], []
        for number, (spec, share) in enumerate(zip(specs, shares, strict=True)):
            block = model.add_block(spec.without_security(), f"scenario_{number}", share)
            added: list[tuple[str, ModelBlock]] = []
            if spec.security:
                response = PlannedRideThrough(block.spec, spec.security, block=block, added=added)
                add_contingencies(model, block, spec.security, response)
            blocks.append(block)
            contingencies.append(added)
        planned = _planned(blocks[0])
        for block in blocks[1:]:
            for (name, output), own in _planned(block).items():
                with block.owned_by(name):
                    model.link(f"shared_{output}", own, planned[name, output])
        return cls(model, blocks, contingencies, model.builder.size)

    @property
    def blocks(self) -> list[ModelBlock]:
        return self.scenarios + [block for own in self.contingencies for _, block in own]

    def commitments(self) -> list[Expression]:
        """The binaries among the first-stage decisions, in every scenario."""
        decisions = (own for block in self.scenarios for own in _first_stage(block).values())
        return [
            own for own in decisions if len(own.terms) == 1 and self.model.builder.is_binary(own)
        ]


def _first_stage(block: ModelBlock) -> dict[tuple[str, str], Expression]:
    return {
        (device.name, output): block.outputs[device.name][output]
        for device in block.site.devices
        for output in device.first_stage_outputs()
        if output in block.outputs[device.name]
    }


def _planned(block: ModelBlock) -> dict[tuple[str, str], Expression]:
    reliefs = {
        (d.name, "relief_kw"): relief_kw(d, block) for d in filter(is_planned, block.site.devices)
    }
    return _first_stage(block) | reliefs
