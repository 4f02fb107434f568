"""What storage and flexible demand save, against the same site without them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from dcopf.analyses.results.result import Result
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.case.case import Case, circuit_of, site_of, with_security_of
from dcopf.case.constraints.quantities import selection
from dcopf.case.constraints.records import Constraint, Objective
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


def flexibility_saving(
    result: Result, *, gap: float = GAP, time_limit: float | None = TIME_LIMIT_S
) -> Saving:
    """Compare a schedule with the same site without storage and without flexible demand.

    In the baseline there are no batteries. Loads do not shift and have no contracts for cuts, but
    they may still be shed at their value of lost load. Vehicles charge on arrival, and block loads
    start as early as they may. Your own constraints lose their terms on the batteries.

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
    baseline = result
    if changed:
        gone = {name for name, device in fixed.items() if device is None}
        inflexible = case.replace(
            name=f"{case.name} without storage and flexibility",
            devices=[device for device in fixed.values() if device is not None],
            constraints=list(_without_terms_on(gone, case.constraints, case)),
            objectives=list(_without_terms_on(gone, case.objectives, case)),
            security=None,
            uncertainty=(),
            plan=None,
        )
        baseline = solved_variant(with_security_of(case, inflexible), gap, time_limit)
    amount = baseline.total_cost - result.total_cost
    return Saving(baseline=baseline, amount=amount, changed=changed, kept_storage=kept)


def _without_terms_on(gone: set[str], sums: Sequence[_Sum], case: Case) -> Iterator[_Sum]:
    """A sum that names only devices that are gone is left out."""

    def is_gone(quantity: str | None) -> bool:
        if quantity is None:
            return False
        if quantity.removesuffix(".voltage_pu") in gone:
            return True
        names = selection(quantity, case.devices, circuit_of(case)).devices
        return bool(names) and gone.issuperset(names)

    for own in sums:
        terms = tuple(term for term in own.terms if not is_gone(term.quantity))
        if any(term.quantity for term in terms):
            yield own.model_copy(update={"terms": terms})
