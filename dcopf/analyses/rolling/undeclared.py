"""Devices that link their steps, but do not say what a window must hand on to the next."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from dcopf.base.errors import DcopfWarning, InputError, NoSolutionError
from dcopf.case.case import Case
from dcopf.devices.base import Device
from dcopf.model.formulation import formulate

_CAUSE = (
    "its constraints link its steps, but it has no carried_states, so each window starts it anew"
)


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
