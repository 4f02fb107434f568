"""What a plan cannot do with the user's own devices and constraints, or can only assume."""

from collections.abc import Iterator, Sequence

from dcopf.analyses.planning.candidates.new_lines import new_line_problems
from dcopf.analyses.planning.candidates.sizing import Chosen
from dcopf.analyses.planning.days.day_by_day import seen_in_part
from dcopf.analyses.planning.program.outages import chances_of
from dcopf.base.errors import InputError
from dcopf.case.candidates.planning import Planning
from dcopf.case.case import Case, circuit_of, constraints_of, site_of
from dcopf.case.constraints.quantities import place_of, selection
from dcopf.case.constraints.records import Constraint, Objective
from dcopf.data.schema import calendar
from dcopf.model.contingencies import response_of
from dcopf.model.time_coupling import with_undeclared_states
from dcopf.model.worst_case import holds_in_worst_case
from dcopf.network.description import buses_of_kind


def checked_caveats(case: Case, plan: Planning) -> list[str]:
    """The notes that the plan must carry. Raises an InputError for what it must refuse."""
    site, undeclared = site_of(case), {device.name for device in with_undeclared_states(case)}
    problems, notes = [*_on_soc_of_candidates(case, plan), *_on_sized_lines(case, plan)], []
    problems += [f"plan: {cause}" for cause in new_line_problems(case, plan)]
    problems += [
        f"plan: outage[{position}]: there is no connected step at which it can begin"
        for position, outage in enumerate(plan.outage)
        if not chances_of(outage, site).any()
    ]
    for device in case.devices:
        label = device.label(device)
        if plan.outage and device.in_contingency(site) is None:
            is_stateful = device.name in undeclared or bool(device.carried_states(site))
            if response_of(device, site) is None:
                notes.append(f"{label} has no in_contingency, so it is taken to pause in outages")
            elif is_stateful:
                problems.append(
                    f"{label}: its steps are linked, so outages need its in_contingency; "
                    "return dcopf.extension.PAUSES from that if it gives nothing in them"
                )
            else:
                notes.append(f"{label} has no in_contingency, so it is taken to run in outages")
        elif plan.outage and device.name in undeclared and response_of(device, site):
            problems.append(f"{label}: its steps are linked, so outages need its carried_states")
        if device.name in undeclared and isinstance(plan.days, int):
            notes.append(
                f"{label} has no carried_states, so each representative day starts it anew"
            )
    for constraint in constraints_of(case) if plan.robust else ():
        if not holds_in_worst_case(constraint):
            notes.append(f"{constraint.label(constraint)} holds only without forecast errors")
    is_ever_alone = bool(plan.outage) or not site.grids or site.islanded.any()
    notes += _on_reactive_power(case, plan) if is_ever_alone else ()
    if isinstance(plan.days, int):
        notes += seen_in_part(case)
    if problems:
        raise InputError(*problems)
    return notes


def outcome_caveats(given: Case, planned: Case, built: Sequence[Chosen]) -> Iterator[str]:
    """What a horizon that repeats means for the devices that are there already."""
    if not planned.time.repeats:
        return
    site, once = site_of(planned), site_of(given)
    stores_more = any(unit.option.kind == "battery" for unit in built)
    for device, before in zip(planned.devices, given.devices, strict=True):
        label = device.label(device)
        if before.in_repeating_horizon(once) != before:
            yield f"{label} is made to end as it begins, since the horizon repeats"
        for state in device.carried_states(site) or ():
            if not (state.is_energy and isinstance(state.initial, float)):
                continue
            if state.final != state.initial:
                yield f"{label} need not end as it begins, so each repetition gets its charge anew"
            elif stores_more:
                yield (
                    f"{label} must return to its first charge at each repetition; "
                    "with that charge left free, less new storage may be needed"
                )
        if getattr(device, "daily", False) and not calendar.whole_days(planned.time):
            yield f"{label} comes daily, but the horizon is not whole days; its year is inexact"


def _on_reactive_power(case: Case, plan: Planning) -> Iterator[str]:
    on_feeders = buses_of_kind(case.network, "ac") if case.network else set()
    for plant in plan.plants:
        if not plant.kva_per_kw and on_feeders.intersection(plant.buses or on_feeders):
            yield (
                f"{plant.name!r} gives no reactive power, since its kva_per_kw is 0; without the "
                "grid, it serves an AC feeder only beside a device that does"
            )


def _on_sized_lines(case: Case, plan: Planning) -> Iterator[str]:
    if case.network is None:
        return
    circuit = circuit_of(case)
    sized = {name for cable in plan.cable for name in cable.line_names(case.network)}
    sized |= {f"{name}.{word}" for name in sized for word in ("positive", "neutral", "negative")}
    records: list[Constraint | Objective] = [*case.constraints, *case.objectives]
    for record in records if sized else ():
        for term in record.terms:
            if (path := term.quantity or "").startswith("network.lines."):
                positions = selection(path, case.devices, circuit).positions
                if sized.intersection(circuit.line_names[at] for at in positions):
                    yield f"{place_of(record, term)}: it names a line whose cable is being chosen"


def _on_soc_of_candidates(case: Case, plan: Planning) -> Iterator[str]:
    names = {device.name for device in case.devices}
    records: list[Constraint | Objective] = [*case.constraints, *case.objectives]
    for record in records if plan.battery else ():
        for term in record.terms:
            owner, _, output = (term.quantity or "").rpartition(".")
            is_open = owner == "battery" or any(sign in owner for sign in "*?[")
            if output == "soc" and is_open and owner not in names:
                yield (
                    f"{place_of(record, term)}: the soc of a battery that is being sized is not "
                    "linear; name each battery that is there already, or use energy_kwh"
                )
