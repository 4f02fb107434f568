"""The one place that chooses, for each section of a network, its equations and its audit."""

from collections.abc import Iterator

from dcopf.base.arrays import Floats, Mask
from dcopf.base.checks import Check
from dcopf.network.ac.audit import ac_checks
from dcopf.network.ac.model import AcCopy
from dcopf.network.audit import network_checks
from dcopf.network.bipolar.audit import bipolar_checks
from dcopf.network.bipolar.circuit import BipolarCircuit
from dcopf.network.bipolar.model import BipolarCopies, BipolarCopy
from dcopf.network.circuit import Circuit
from dcopf.network.estimates import BusRanges
from dcopf.network.joined import JoinedCopy
from dcopf.network.model import NetworkCopies, NetworkCopy
from dcopf.solvers.program.builder import Builder


def add_network(builder: Builder, circuit: Circuit, ranges: BusRanges) -> NetworkCopy:
    """One more copy, whose steps follow those of the others."""
    if builder.network is None:
        is_bipolar = circuit.has_bipolar_parts and len(circuit.sections) == 1
        builder.network = BipolarCopies() if is_bipolar else NetworkCopies()
    assert isinstance(builder.network, NetworkCopies)
    copies = builder.network.copies
    copies.append(_copy(builder, circuit, ranges, copies[-1].steps.stop if copies else 0))
    return copies[-1]


def _copy(builder: Builder, circuit: Circuit, ranges: BusRanges, first: int) -> NetworkCopy:
    if len(circuit.sections) > 1:
        copies = [_copy(builder, s.circuit, ranges.at(s.buses), first) for s in circuit.sections]
        return JoinedCopy(builder, circuit, ranges, first, copies)
    if isinstance(circuit, BipolarCircuit):
        return BipolarCopy(builder, circuit, ranges, first)
    return (AcCopy if circuit.has_ac_lines else NetworkCopy)(builder, circuit, ranges, first)


def state_checks(
    circuit: Circuit,
    injected_kw: Floats,
    voltage_pu: Floats,
    current_a: Floats,
    loss_kw: Floats,
    *,
    injected_kvar: Floats | None,
    is_tied: Mask | None,
) -> Iterator[tuple[list[str], Check]]:
    """Arrays have a row for each step. AC lines need the reactive powers, and bipolar parts need
    to know where their poles are tied.
    """
    for own, buses, lines in circuit.sections:
        state = voltage_pu[:, buses], current_a[:, lines], loss_kw[:, lines]
        if isinstance(own, BipolarCircuit):
            assert is_tied is not None
            yield from bipolar_checks(own, injected_kw[:, buses], is_tied, *state)
        elif own.has_ac_lines:
            assert injected_kvar is not None
            yield from ac_checks(own, injected_kw[:, buses], injected_kvar[:, buses], *state)
        else:
            yield from network_checks(own, injected_kw[:, buses], *state)
