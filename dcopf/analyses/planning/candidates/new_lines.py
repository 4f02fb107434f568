"""Whether the network stays a sound one of the same kind, whichever new lines are built."""

from collections.abc import Iterator
from dataclasses import replace

from dcopf.base.errors import InputError
from dcopf.case.candidates.planning import Planning
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.case.feeders import feeder_problems
from dcopf.case.validation import circuit_for
from dcopf.network.bipolar.circuit import BipolarCircuit
from dcopf.network.description import Network, nominal_voltages_v
from dcopf.network.kinds import LONE_AC, kinds_of


def new_line_problems(case: Case, plan: Planning) -> list[str]:
    if (network := case.network) is None or not plan.line:
        return []
    if problems := list(_of_their_ends(network, plan)):
        return problems
    try:
        whole = network.replace(lines=[*network.lines, *(line.as_built() for line in plan.line)])
    except InputError as error:
        return list(error.problems)
    given, circuit = circuit_of(case), circuit_for(whole, case.devices)
    if isinstance(given, BipolarCircuit) and isinstance(circuit, BipolarCircuit):
        problems += [
            f"line: new lines would change whether the neutral of bus {bus!r} is grounded; "
            "give that bus a finite grounding_ohm"
            for bus in sorted(_grounded(given) ^ _grounded(circuit))
        ]
    found = feeder_problems(replace(site_of(case), circuit=circuit), circuit)
    return problems + [f"line: with all of them built, {problem}" for problem in found]


def _of_their_ends(network: Network, plan: Planning) -> Iterator[str]:
    kinds = kinds_of(network.kind, network.buses, network.lines)
    levels_v = nominal_voltages_v(network)
    for line in plan.line:
        ends, label = (line.from_bus, line.to_bus), line.label(line)
        if lone := [bus for bus in ends if kinds.get(bus) == LONE_AC]:
            yield f"{label}: bus {lone[0]!r} is AC and has no line yet, so it can get no new one"
        elif len({(kinds.get(bus), levels_v[bus]) for bus in ends}) > 1:
            yield f"{label}: its buses differ in kind or in voltage; that takes a [[converter]]"


def _grounded(circuit: BipolarCircuit) -> set[str]:
    conductors = set(circuit.line_names)
    return {bus for bus in circuit.bipolar_names if f"{bus}.earth" in conductors}
