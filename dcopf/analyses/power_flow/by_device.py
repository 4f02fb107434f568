"""The power flow of a case, in which each device follows its `control`."""

from dataclasses import replace

import pandas as pd

from dcopf.analyses import memory
from dcopf.analyses.power_flow.apparent_power import apparent_power_checks
from dcopf.analyses.power_flow.controls import Controls
from dcopf.analyses.power_flow.result import PowerFlow, assembled, require_reference, solved_state
from dcopf.base.arrays import Floats
from dcopf.case.case import Case

ADVICE = "give a device there a control with voltage_pu"


def power_flow(case: Case) -> PowerFlow:
    """The voltages, currents and losses that follow from each device's `control`.

    Without one, a load draws its demand, PV gives all it has, a battery rests, a generator gives
    its minimum if it cannot be off, and a connected grid or a converter holds its
    `voltage_pu`, or 1 pu. Limits are reported, not enforced. Raises VoltageCollapseError if loads
    cannot be served.
    """
    if isinstance(case, Case) and case.network is not None:
        work = f"a power flow of {memory.size_text(case)}"
        memory.require_memory(work, memory.flow_bytes(case), memory.FEWER_STEPS)
    return flow_of(case, Controls.of(case))[0]


def flow_of(case: Case, controls: Controls) -> tuple[PowerFlow, Floats]:
    """With it comes what each device gives to the bus that it controls."""
    settled, index = controls.settled(), case.time.index()
    problem, state, power_kw = settled
    require_reference(problem, index, ADVICE)
    solved_state(problem, state, index)
    net_kw = power_kw - controls.drawn_kw(power_kw)
    frame = pd.DataFrame(net_kw, index, [device.name for device in case.devices])
    checks = *controls.rating_checks(power_kw), *apparent_power_checks(controls, settled)
    flow = assembled(problem, state, frame, checks)
    return replace(flow, case=case), power_kw
