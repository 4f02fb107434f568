"""What the buses get in a schedule or a power flow, where its voltages and currents do not tell."""

import numpy as np

from dcopf.analyses.power_flow.problem import FlowProblem, State
from dcopf.analyses.power_flow.result import PowerFlow
from dcopf.analyses.results.audit import fitting_schedules
from dcopf.analyses.results.result import Result
from dcopf.base.arrays import Floats, Mask
from dcopf.base.errors import InputError
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.devices import reactive, wiring
from dcopf.network.ac.phasors import Phasors, solve_feeders
from dcopf.network.circuit import Circuit


def injected_kw(case: Case, state: Result | PowerFlow) -> Floats:
    """By step and bus."""
    if isinstance(state, PowerFlow):
        return _solved(state)[1].bus_kw
    circuit, site = circuit_of(case), site_of(case)
    schedules, power_kw = fitting_schedules(state, site), np.zeros(state.voltage_pu.shape)
    for device in site.devices:
        given_kw = device.terminal_injections(schedules[device.name])
        for end, own_kw in zip(wiring.connections(device, site), given_kw, strict=True):
            power_kw[:, circuit.position(*end)] += own_kw
    return power_kw


def phasors(
    case: Case, circuit: Circuit, state: Result | PowerFlow, is_slack: Mask
) -> tuple[Phasors, Phasors]:
    """The voltages and the injections, by step and bus. Neither kind of state holds the angles."""
    voltage_pu = state.voltage_pu.to_numpy(np.float64)
    given_kva = np.zeros((3, *voltage_pu.shape), np.complex128)
    given_kva[0] = injected_kw(case, state)
    if isinstance(state, PowerFlow):
        problem, _ = _solved(state)
        held_pu = problem.held_pu
        given_kva -= 1j * (0 if problem.loads_kvar is None else problem.loads_kvar)
    else:
        held_pu, site = np.where(is_slack, voltage_pu, np.nan), site_of(case)
        given_kva[0] += 1j * reactive.injected_kvar(site, fitting_schedules(state, site), circuit)
    feeders, voltage = solve_feeders(circuit, given_kva, held_pu), voltage_pu + 0j
    voltage[:, circuit.on_feeder] = feeders.voltage_pu * np.exp(1j * feeders.angle_rad)
    given_kva[0][:, circuit.on_feeder] = feeders.power_kva
    return np.where(voltage_pu > 0, voltage, 1), given_kva[0]


def _solved(flow: PowerFlow) -> tuple[FlowProblem, State]:
    if flow._solved is None:
        raise InputError("sensitivities need a power flow that dcopf has solved")
    return flow._solved
