"""The network of a node, with every line and cable that may still be chosen."""

from collections.abc import Sequence

from dcopf.analyses.planning.candidates.design import with_lines
from dcopf.analyses.planning.candidates.options import Node
from dcopf.analyses.planning.candidates.sizing import Sizes
from dcopf.network.branch_flow import Switches
from dcopf.network.circuit import Circuit
from dcopf.network.description import Network
from dcopf.solvers.program.expression import Expression


def network_of(network: Network | None, node: Node) -> Network | None:
    """A line's first open cable takes its place. Its others follow the lines of the network."""
    if network is None:
        return None
    choices = [option.cables for option in node if option.cables]
    cables = [(own.position, own.lines[own.open[0]]) for own in choices]
    others = [own.lines[at] for own in choices for at in own.open[1:]]
    return with_lines(network, node, [*cables, *enumerate(others, start=len(network.lines))])


def switches_of(network: Network | None, sizes: Sequence[Sizes]) -> Switches:
    """In the order of `network_of`."""
    is_closed: dict[int, Expression] = {}
    alternatives, position = [], len(network.lines) if network else 0
    for unit in sizes:
        if (cables := unit.option.cables) and len(cables.open) > 1:
            group = [cables.position, *range(position, position := position + len(cables.open) - 1)]
            is_closed |= dict(zip(group, (unit.picks[at] for at in cables.open), strict=True))
            alternatives.append(group)
    lines = (unit for unit in sizes if unit.option.kind == "line")
    is_closed |= {at: line.built for at, line in enumerate(lines, position) if line.built.terms}
    return Switches(is_closed, alternatives)


def are_exact(circuit: Circuit, switches: Switches) -> bool:
    """Whether whole choices give the exact equations. Else the program is only a bound."""
    if not switches.is_closed:
        return True
    if circuit.has_bipolar_parts:
        return False
    if circuit.has_ac_lines:
        spare = sum(len(own) - 1 for own in switches.alternatives if circuit.is_ac_line[own[0]])
        in_trees = circuit.on_feeder.sum() - len(set(circuit.parts[circuit.on_feeder]))
        return bool(circuit.is_ac_line.sum() - spare == in_trees)
    return True
