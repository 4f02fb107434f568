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
    """Solve the power flow of a case, in which each device follows its `control`.

    Nothing is optimised, and limits are reported, not enforced. A device without a control keeps
    its default set-point:

    - A load draws its demand, and PV and wind give all their available power.
    - A battery rests. A generator gives its minimum power if it cannot be switched off.
    - A connected grid or a converter holds its `voltage_pu`, or else 1 pu.

    Parameters
    ----------
    case : Case
        A case that has a network.

    Returns
    -------
    PowerFlow
        The voltages, powers, currents, losses and violated limits at each step.

    Raises
    ------
    InputError
        If the case has no network, or if no device sets the voltage of a part that has power.
    VoltageCollapseError
        If the equations have no solution at some step.

    Examples
    --------
    The load draws 20 A at 380 V, so the grid gives 20 A at 400 V.

    >>> line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=1)
    >>> case = dcopf.Case(
    ...     time=dcopf.Time(step_minutes=60, steps=1),
    ...     network=dcopf.Network(nominal_voltage_v=400, lines=[line]),
    ...     devices=[
    ...         dcopf.Grid(name="grid", bus="a", max_import_kw=50, max_export_kw=50, buy_price=1),
    ...         dcopf.Load(name="shop", bus="b", demand_kw=7.6),
    ...     ],
    ... )
    >>> dcopf.power_flow(case).power_kw.round(3)
          grid  shop
    step
    0      8.0  -7.6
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
