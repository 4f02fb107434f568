"""What a rolling run must refuse or warn of, among the user's own devices and constraints."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from dcopf.analyses.results.constraint_table import is_slack
from dcopf.analyses.results.extraction import Solution
from dcopf.base.errors import DcopfWarning, InputError, NoSolutionError, listing
from dcopf.case.case import Case, circuit_of, constraints_of, site_of
from dcopf.devices.base import Device
from dcopf.model.formulation import formulate

_CAUSE = (
    "its constraints link its steps, but it has no carried_states, so each window starts it anew"
)
_FAINT_PRICE = 1e-5


@contextmanager
def watching_states(
    case: Case, devices: Sequence[Device], *, has_look_ahead: bool
) -> Iterator[None]:
    """Starting anew can be right, as for a need that recurs each day. The audit then decides.

    Stored energy is sure to be lost where a window looks beyond what it commits.
    """
    if devices and has_look_ahead:
        outputs = formulate(case).block.outputs
        if storing := [device for device in devices if "energy_kwh" in outputs[device.name]]:
            raise InputError(*(f"{device.label(device)}: {_CAUSE}" for device in storing))
    try:
        yield
    except NoSolutionError as error:
        if not (failed := [d.label(d) for d in devices if d.label(d) in str(error)]):
            raise
        raise InputError(*(f"{label}: {_CAUSE}, and {error}" for label in failed)) from None
    for device in devices:
        warnings.warn(f"{device.label(device)}: {_CAUSE}", DcopfWarning, stacklevel=4)


def warn_of_needless_pace(case: Case, solution: Solution) -> None:
    """A limit that had a price in some window, and yet was not reached."""
    for constraint in (own for own in constraints_of(case) if own.per != "step"):
        values = solution.operation(site_of(case), circuit_of(case)).values(constraint)
        is_priced = np.abs(solution.shadow_prices[constraint.name]) > _FAINT_PRICE
        if (is_priced & is_slack(values, *constraint.limits(case.time))).any():
            text = (
                f"{constraint.label(constraint)}: windows were held to an even pace, but its limit "
                "was not reached in the end; a longer window may cost less"
            )
            warnings.warn(text, DcopfWarning, stacklevel=4)


def warn_of_short_end(failures: Sequence[str]) -> None:
    text = (
        "the final charge could not be restored in time without shedding load or raising a peak, "
        f"so it is missed: {listing(failures)}"
    )
    warnings.warn(text, DcopfWarning, stacklevel=4)


def once_only(case: Case, forecast: Case | None) -> tuple[Case, Case | None]:
    text = "time: repeats: a rolling run cannot see its own end, so it runs the horizon once"
    warnings.warn(text, DcopfWarning, stacklevel=3)
    once = {"time.repeats": False}
    return case.with_values(once), forecast and forecast.with_values(once)
