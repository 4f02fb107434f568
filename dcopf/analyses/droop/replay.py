"""Each state under the settings that were found: audited, and solved again as a power flow."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcopf.analyses.droop.choice import with_devices
from dcopf.analyses.droop.demand import is_planned, usual_kw
from dcopf.analyses.droop.settings import Settings
from dcopf.analyses.power_flow.controls import Controls
from dcopf.analyses.results.audit import audit_block, fitting_schedules, passed
from dcopf.analyses.results.recourse import block_result
from dcopf.analyses.results.result import Result
from dcopf.base.arrays import Floats
from dcopf.base.errors import NoSolutionError
from dcopf.case.case import Case
from dcopf.devices import droop
from dcopf.devices.base import Device, Schedule
from dcopf.devices.control import Control
from dcopf.devices.site import Site
from dcopf.model.formulation import Formulation
from dcopf.network.description import Network
from dcopf.solvers.outcome import Outcome

_NEGLIGIBLE_KW = 1e-10


class Replay(NamedTuple):
    result: Result
    case: Case
    """Unchecked. Its power flow is this state."""
    error_pu: Floats
    """By step, how far that is from the result. It is infinite where it has no solution."""


def replayed(
    network: Network | None, state: Formulation, outcome: Outcome, settings: Settings
) -> Replay:
    """Raises NoSolutionError if it fails the audit."""
    assert outcome.x is not None
    spec, point = state.block.spec, state.problem.scaling.physical(outcome.x)
    devices = (
        device.model_copy(update={"control": settings.control_at(device, point)})
        for device in spec.site.devices
    )
    site, result = replace(spec.site, devices=tuple(devices)), block_result(network, state, outcome)
    place = f"{spec.event}, " if spec.event else ""
    passed(audit_block(replace(spec, site=site), state.block.network.circuit, result), place)
    schedules = fitting_schedules(result, site)
    assert result.case is not None
    case = with_devices(result.case, (_as_run(d, schedules[d.name], site) for d in site.devices))
    return Replay(result, case, _flow_error_pu(case, result))


def _as_run(device: Device, schedule: Schedule, site: Site) -> Device:
    """With what a power flow cannot know: which units are off, and what demand is shed or moved."""
    control = None
    if droop.is_enforced(device):
        control = droop.as_committed(device, schedule, site)
    elif is_planned(device):
        alone_kw = usual_kw(device.default_set_point(site), schedule["voltage_pu"])
        if np.abs(schedule["power_kw"] - alone_kw).max() > _NEGLIGIBLE_KW:
            control = Control.model_construct(power_kw=schedule["power_kw"])
    return device.model_copy(update={"control": control})


def _flow_error_pu(case: Case, result: Result) -> Floats:
    """A bus that nothing energises has no voltage to compare, and must carry no power."""
    try:
        problem, state, _ = Controls.of(case).settled()
    except NoSolutionError:
        return np.full(case.time.steps, np.inf)
    is_dead = problem.unreferenced()
    error_pu = np.abs(state.voltage_pu - result.voltage_pu[problem.circuit.buses].to_numpy())
    is_adrift = is_dead & (problem.supply_kw + problem.load_kw > _NEGLIGIBLE_KW)
    error_pu = np.where(is_adrift | np.isnan(error_pu), np.inf, error_pu * ~is_dead)
    return np.asarray(error_pu.max(axis=1))
