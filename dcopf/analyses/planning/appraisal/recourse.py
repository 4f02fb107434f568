"""The audit of what branches off normal operation: outages, and the worst forecast errors."""

from dcopf.analyses.dispatch.solve import passed
from dcopf.analyses.results.audit import audit_block
from dcopf.analyses.results.extraction import unpriced_result
from dcopf.analyses.results.result import Result
from dcopf.case.case import checked_case
from dcopf.case.validation import Parts
from dcopf.devices.joint.demand_response import DemandResponse
from dcopf.model.formulation import Formulation
from dcopf.network.description import Network
from dcopf.solvers.outcome import Outcome


def audit_recourse(network: Network | None, normal: Formulation, outcome: Outcome) -> None:
    """Each step of each is checked as a schedule is, with its reserve. Raises NoSolutionError."""
    for block in normal.block.recourse:
        result = block_result(network, Formulation(normal.problem, block), outcome)
        passed(audit_block(block.spec, block.network.circuit, result))


def block_result(network: Network | None, formulation: Formulation, outcome: Outcome) -> Result:
    site, circuit = formulation.block.site, formulation.block.network.circuit
    parts = Parts(site.time, site.devices, network, DemandResponse(), None, circuit=circuit)
    return unpriced_result(checked_case(parts, "", ""), formulation, outcome, "")
