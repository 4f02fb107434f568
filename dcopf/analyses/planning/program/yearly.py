"""What the devices that are there already pay or may do by the year, across all periods."""

from collections.abc import Sequence

from dcopf.analyses.planning.days.periods import Runs
from dcopf.case.case import Case, site_of
from dcopf.devices.declarations import PlannedPeriod
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression


def add_yearly_terms(
    builder: Builder, case: Case, runs: Runs, worst_cases: Runs
) -> list[Sequence[Expression]]:
    """Gives, for some devices, what an error at each step of each worst case costs besides."""
    error_costs = []
    weighted = [(period, period.weight, block) for period, block in runs]
    weighted += [(period, 0, block) for period, block in worst_cases]
    for device in case.devices:
        if terms := device.yearly_terms():
            periods = [
                PlannedPeriod(
                    period.steps, weight, own.models[device.name], own.outputs[device.name]
                )
                for period, weight, own in weighted
            ]
            with builder.owned_by(device.name):
                error_costs.append(terms.formulate(periods, site_of(case)))
    return list(filter(None, error_costs))
