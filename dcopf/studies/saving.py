"""What storage and flexible demand save, against the same site without them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from dcopf.analyses.results.result import Result
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.base.errors import InputError
from dcopf.case.case import Case, circuit_of, site_of, with_security_of
from dcopf.case.constraints.quantities import reporting, selection
from dcopf.case.constraints.records import Constraint, Objective
from dcopf.devices.base import Device
from dcopf.devices.site import Site
from dcopf.model.formulation import formulate
from dcopf.studies.solved import case_of, solved_variant

_Sum = TypeVar("_Sum", Constraint, Objective)


@dataclass(frozen=True, eq=False, kw_only=True)
class Saving:
    """A schedule's cost against that of its baseline, in the currency of the case."""

    baseline: Result
    """The cheapest schedule with no storage and no flexibility."""
    amount: float
    """The baseline's cost less the schedule's. It includes the value of any lost load."""
    changed: tuple[str, ...]
    """The devices that the baseline leaves out or fixes. With none, it is the schedule itself."""
    kept_storage: tuple[str, ...]
    """Devices of your own that store energy in the baseline too, because their class has no
    `without_flexibility`."""
    changed_constraints: tuple[str, ...]
    """Your own constraints and objectives that have lost a term, or all terms, in the baseline."""
    stored_gain_kwh: float
    """What the storage that is left out holds at the end, less what it held at the start. Unless
    this is 0, `amount` includes the cost or the value of that energy."""


def flexibility_saving(
    result: Result, *, gap: float = GAP, time_limit: float | None = TIME_LIMIT_S
) -> Saving:
    """Compare a schedule with the same site without storage and without flexible demand.

    In the baseline there are no batteries. Loads do not shift and have no contracts for cuts, but
    they may still be shed at their value of lost load. Vehicles charge on arrival, and block loads
    start as early as they may. In your own constraints, an output that is gone counts as 0.

    Parameters
    ----------
    result : Result
        A schedule that holds its case.
    gap : float
        The relative gap to which the baseline is solved.
    time_limit : float or None
        The most seconds for that solve.

    Returns
    -------
    Saving
        The amount saved over the horizon, with the schedule of the baseline.

    Raises
    ------
    InfeasibleError
        If the site cannot meet its limits without storage and flexibility.
    NoSolutionError
        If no schedule of the baseline was found in time.

    Examples
    --------
    >>> result = dcopf.solve(dcopf.load_case("six_bus_outage"))
    >>> saving = dcopf.studies.flexibility_saving(result)
    >>> saving.amount > 0 and saving.baseline.lost_load_kwh > result.lost_load_kwh
    True
    """
    case = case_of(result)
    site = site_of(case)
    fixed = {device.name: device.without_flexibility(site) for device in case.devices}
    changed = tuple(device.name for device in case.devices if fixed[device.name] != device)
    kept = tuple(name for name in result.energy_kwh.columns if name not in changed)
    gone = {name for name, device in fixed.items() if device is None}
    baseline, altered = result, list[str]()
    if changed:
        bare = case.replace(
            name=f"{case.name} without storage and flexibility",
            devices=[device for device in fixed.values() if device is not None],
            constraints=(),
            objectives=(),
            security=None,
            uncertainty=(),
            plan=None,
        )
        inflexible, altered = _with_sums_of(case, bare, gone)
        baseline = solved_variant(with_security_of(case, inflexible), gap, time_limit)
    return Saving(
        baseline=baseline,
        amount=baseline.total_cost - result.total_cost,
        changed=changed,
        kept_storage=kept,
        changed_constraints=tuple(altered),
        stored_gain_kwh=sum(_stored_gain_kwh(case.device(name), result, site) for name in gone),
    )


def _stored_gain_kwh(device: Device, result: Result, site: Site) -> float:
    """Storage that chooses its first state ends in the same."""
    for state in device.carried_states(site) or ():
        if state.output == "energy_kwh" and isinstance(state.initial, int | float):
            return float(result.energy_kwh[device.name].iloc[-1]) - state.initial
    return 0


def _with_sums_of(case: Case, bare: Case, gone: set[str]) -> tuple[Case, list[str]]:
    """With the terms that still name something, and the names of the sums that have changed."""
    if not (case.constraints or case.objectives):
        return bare, []
    outputs, altered = formulate(bare).block.outputs, list[str]()

    def remains(quantity: str) -> bool:
        try:
            chosen = selection(quantity, bare.devices, circuit_of(bare))
            return bool(reporting(chosen, outputs) or len(chosen.positions) or chosen.may_be_empty)
        except InputError:
            return False

    def reduced(sums: Sequence[_Sum]) -> Iterator[_Sum]:
        for own in sums:
            terms = tuple(t for t in own.terms if t.quantity is None or remains(t.quantity))
            named = (
                selection(t.quantity, case.devices, circuit_of(case)) for t in terms if t.quantity
            )
            if len(terms) < len(own.terms) or any(gone.intersection(s.devices) for s in named):
                altered.append(own.name)
            if any(term.quantity for term in terms):
                yield own.model_copy(update={"terms": terms})

    constraints, objectives = list(reduced(case.constraints)), list(reduced(case.objectives))
    return bare.replace(constraints=constraints, objectives=objectives), altered
