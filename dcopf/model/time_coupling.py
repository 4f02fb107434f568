"""Find the devices that link their steps without saying how."""

import warnings

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dcopf.base.errors import DcopfWarning, InputError
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.devices.base import Device
from dcopf.devices.site import Site
from dcopf.model.block import ModelBlock, owner_name
from dcopf.model.blocks import Model
from dcopf.model.contingencies import response_of
from dcopf.model.spec import BlockSpec
from dcopf.network.circuit import Circuit


def with_undeclared_states(case: Case) -> list[Device]:
    """The devices whose constraints link steps, though they have no `carried_states`."""
    return _undeclared(site_of(case), circuit_of(case))


def require_responses(site: Site, circuit: Circuit) -> None:
    """Refuse a user's device that a ride-through could not follow, and warn of a guess."""
    undeclared, problems = {device.name for device in _undeclared(site, circuit)}, []
    for device in site.devices:
        label, runs = device.label(device), response_of(device, site) is not None
        is_silent = device.in_contingency(site) is None
        if runs and (device.name in undeclared or (is_silent and device.carried_states(site))):
            problems.append(
                f"{label}: its steps are linked, so contingencies need its carried_states and its "
                "in_contingency; return dcopf.extension.PAUSES from that if it gives nothing"
            )
        elif is_silent:
            text = f"{label} has no in_contingency, so it is taken to {'run' if runs else 'pause'}"
            warnings.warn(f"{text} after a contingency", DcopfWarning, stacklevel=2)
    if problems:
        raise InputError(*problems)


def _undeclared(site: Site, circuit: Circuit) -> list[Device]:
    if not (silent := [d for d in site.devices if d.carried_states(site) is None]):
        return []
    block = Model(circuit).add_block(BlockSpec(site))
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
