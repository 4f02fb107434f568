"""For a model that is solved only once: leave out the contingencies that no schedule can fail."""

import numpy as np

from dcopf.analyses.results.audit import fitting_schedules
from dcopf.analyses.results.result import Result
from dcopf.analyses.security.readiness import Readiness
from dcopf.analyses.security.screening import Screening, Search
from dcopf.base.arrays import Indices
from dcopf.case.security import Contingency, named_contingencies
from dcopf.devices.base import Device
from dcopf.devices.droop import is_enforced
from dcopf.devices.site import Site
from dcopf.model.spec import BlockSpec
from dcopf.network.circuit import Circuit


def steps_at_risk(
    spec: BlockSpec, circuit: Circuit, result: Result, search: Search
) -> dict[str, Indices] | None:
    """As `secured_steps`: those that fail with every store empty and every unit off.

    The result is any schedule of that block. None if having more might not help.
    """
    if not (spec.security and spec.security.contingencies):
        return None
    site, screening = spec.site, Screening(spec, circuit, spec.security, search)
    responses = screening.ride_through.responses(screening.ride_through.phases[0])
    if not all(_gains_by_more(device, site) for device in responses):
        return None
    schedules, voltage_pu = fitting_schedules(result, site), result.voltage_pu[circuit.buses]
    bare = Readiness.of(schedules, voltage_pu.to_numpy(), screening.ride_through).reduced(0, None)
    steps, named = np.arange(site.time.steps), spec.security.contingencies
    return {
        own.name: np.flatnonzero(screening.shortfall_kw(own, bare, steps))
        for own in (Contingency("", ""), *named_contingencies(named, site, circuit))
    }


def _gains_by_more(device: Device, site: Site) -> bool:
    """A user's device with states of its own, or a droop, may be worse off when it is full."""
    states = device.carried_states(site) or ()
    return (
        all(state.is_self_managed for state in states)
        and set(device.first_stage_outputs()) <= {"on"}
        and not is_enforced(device)
    )
