"""Another course that the same steps may take, on a copy of the network."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from dcopf.analyses.dispatch.solve import audited
from dcopf.analyses.results.extraction import extract_result
from dcopf.case.case import Case, checked_case
from dcopf.case.validation import Parts
from dcopf.devices import wiring
from dcopf.devices.base import JointConstraints, Models, Outputs, Site
from dcopf.devices.joint.demand_response import DemandResponse
from dcopf.devices.sources.generator import Generator
from dcopf.model.formulated import FormulatedDevices
from dcopf.model.formulation import Formulation, add_case
from dcopf.network.circuit import Circuit
from dcopf.network.description import Network
from dcopf.network.model import NetworkCopy
from dcopf.solvers.outcome import Outcome
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression
from dcopf.solvers.program.problem import Problem


@dataclass(frozen=True, eq=False)
class Branch:
    site: Site
    network: NetworkCopy
    models: Models
    outputs: Mapping[str, Outputs]
    devices: FormulatedDevices | None = None
    """Where it is a formulation of its own."""

    @classmethod
    def added(
        cls,
        builder: Builder,
        site: Site,
        circuit: Circuit,
        rules: Iterable[JointConstraints],
        weight: float = 0,
    ) -> "Branch":
        network, devices = add_case(builder, site, circuit, list(rules), weight=weight)
        return cls(site, network, devices.models, devices.outputs, devices)

    def own_kw(self, generator: Generator) -> Expression:
        return wiring.own_schedule(generator, self.outputs[generator.name])["power_kw"]

    def commit(self, builder: Builder, generator: Generator, on: Expression | float) -> None:
        """While off, it gives neither power nor reserve."""
        held_kw, most_kw = self.own_kw(generator), self.models[generator.name].supply_kw
        if (reserve_kw := self.outputs[generator.name].get("reserve_kw")) is not None:
            held_kw, most_kw = held_kw + reserve_kw, most_kw + builder.range_of(reserve_kw)[1]
        builder.require(held_kw - on * most_kw, at_most=0)

    def formulation(self, problem: Problem) -> Formulation:
        assert self.devices is not None
        return Formulation(problem, self.network, self.devices)

    def audit(self, network: Network | None, problem: Problem, outcome: Outcome) -> None:
        parts = Parts(self.site.time, self.site.devices, network, DemandResponse(), None)
        case: Case = checked_case(parts, "", "")
        audited(case, extract_result(case, self.formulation(problem), outcome, "", 0))


def unfettered(generator: Generator) -> Generator:
    """Without what ties its steps together, or what it pays for being on."""
    unset = ("commitment", "ramp_kw_per_hour", "ramp_down_kw_per_hour", "initial_kw")
    return generator.model_copy(
        update=dict.fromkeys(unset) | {"min_kw": 0, "no_load_cost_per_hour": 0}
    )
