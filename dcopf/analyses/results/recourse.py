"""The audit of what branches off normal operation: contingencies and forecast errors."""

from collections.abc import Iterable

from dcopf.analyses.results.audit import audit_block, passed
from dcopf.analyses.results.extraction import unpriced_result
from dcopf.analyses.results.result import Result
from dcopf.case.case import checked_case
from dcopf.case.validation import Parts
from dcopf.devices.joint.demand_response import DemandResponse
from dcopf.model.block import ModelBlock
from dcopf.model.formulation import Formulation
from dcopf.network.description import Network
from dcopf.solvers.outcome import Outcome
from dcopf.solvers.program.problem import Problem


def audit_recourse(normal: Formulation, outcome: Outcome) -> None:
    """Each step of each is checked as a schedule is, with its reserve. Raises NoSolutionError."""
    audit_blocks(normal.problem, normal.block.recourse, outcome)


def audit_blocks(problem: Problem, blocks: Iterable[ModelBlock], outcome: Outcome) -> None:
    for block in blocks:
        result = block_result(None, Formulation(problem, block), outcome)
        place = f"{block.spec.event}, " if block.spec.event else ""
        passed(audit_block(block.spec, block.network.circuit, result), place)


def block_result(network: Network | None, formulation: Formulation, outcome: Outcome) -> Result:
    site, circuit = formulation.block.site, formulation.block.network.circuit
    parts = Parts(site.time, site.devices, network, DemandResponse(), None, circuit=circuit)
    return unpriced_result(checked_case(parts, "", ""), formulation, outcome, "")
