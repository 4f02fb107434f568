"""Find the devices that link their steps without saying how."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dcopf.case.case import Case, circuit_of, site_of
from dcopf.devices.base import Device
from dcopf.model.block import ModelBlock, owner_name
from dcopf.model.blocks import Model
from dcopf.model.spec import BlockSpec


def with_undeclared_states(case: Case) -> list[Device]:
    """The devices whose constraints link steps, though they have no `carried_states`."""
    site = site_of(case)
    if not (silent := [d for d in site.devices if d.carried_states(site) is None]):
        return []
    block = Model(circuit_of(case)).add_block(BlockSpec(site))
    return [device for device in silent if links_steps(block, device.name)]


def links_steps(block: ModelBlock, name: str) -> bool:
    """Whether a chain of the device's constraints leads from an output at one step to another."""
    size, steps = block.builder.size, block.site.time.steps
    first, second = block.builder.links(owner_name(block.name, name))
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), (size, size))
    group_of = connected_components(graph, directed=False)[1]
    earliest, latest = np.full(size, steps), np.full(size, -1)
    for output in block.outputs[name].values():
        for columns, weights in output.terms:
            at = np.flatnonzero(weights)
            np.minimum.at(earliest, group_of[columns[at]], at)
            np.maximum.at(latest, group_of[columns[at]], at)
    return bool((earliest < latest).any())
