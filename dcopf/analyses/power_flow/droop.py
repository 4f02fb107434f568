"""Droop set-points under which a microgrid runs a schedule with no central control."""

import warnings

import numpy as np

from dcopf.analyses.power_flow.controls import require_transfers
from dcopf.analyses.results.audit import fitting_schedules
from dcopf.analyses.results.result import Result
from dcopf.base.errors import DcopfWarning, InputError
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.data.schema.fields import is_number
from dcopf.devices import droop, wiring
from dcopf.devices.control import Control
from dcopf.network.bipolar.circuit import BipolarCircuit

_EQUAL_PU = 1e-8


def with_droop(case: Case, result: Result, droop_pu: float = 0.05) -> Case:
    """Give each device a droop control under which `power_flow` reproduces a schedule.

    Each device that has headroom gets a droop curve through its scheduled power and voltage. These
    devices then share any unforeseen change of load in proportion to their ranges of power. Loads
    draw their scheduled power. A control that is `enforced` is kept.

    Parameters
    ----------
    case : Case
        A case that has a DC network.
    result : Result
        A schedule of that case.
    droop_pu : float
        The fall of voltage over the whole power range of a device, in pu, above 0 and at most 1.

    Returns
    -------
    Case
        A copy of the case in which each device has a `control`.

    Raises
    ------
    InputError
        If the case has no network or has AC lines, or if the result does not fit the case.

    Examples
    --------
    >>> case = dcopf.load_case("six_bus_brest_summer")
    >>> result = dcopf.solve(case)
    >>> flow = dcopf.power_flow(dcopf.with_droop(case, result, droop_pu=0.05))
    >>> print((flow.voltage_pu - result.voltage_pu).abs().max(axis=None) < 1e-6)
    True
    """
    if not (is_number(droop_pu) and 0 < droop_pu <= 1):
        raise InputError(f"droop_pu: must be above 0 and at most 1, not {droop_pu!r}")
    if case.network is None:
        raise InputError("droop needs a case that has a [network]")
    site = site_of(case)
    require_transfers(site)
    schedules = fitting_schedules(result, site)
    if (circuit := circuit_of(case)).has_ac_lines:
        raise InputError("droop is for DC networks, but this one has AC lines")
    ports = (circuit.position(*wiring.controlled_connection(device)) for device in site.devices)
    voltages = [result.voltage_pu[circuit.buses[port]].to_numpy() for port in ports]
    if isinstance(circuit, BipolarCircuit):
        unbalance_pu = circuit.unbalance_pu(result.voltage_pu[circuit.buses].to_numpy())
        if np.abs(unbalance_pu[wiring.tied_poles(site, circuit).T]).max(initial=0) > _EQUAL_PU:
            warnings.warn(
                "a device on both poles holds them at one voltage in a power flow, but at two in "
                "this schedule, which will not come back exactly; give it a voltage_pu",
                DcopfWarning,
                stacklevel=2,
            )
    # A rating far beyond the microgrid's own power would make a droop too stiff to resolve.
    widest_kw = 10 * float(result.power_kw.abs().sum(axis=1).max()) or np.inf
    devices = []
    for device, voltage_pu in zip(site.devices, voltages, strict=True):
        schedule = schedules[device.name]
        if droop.is_enforced(device):
            devices.append(device.replace(control=droop.as_committed(device, schedule, site)))
            continue
        min_kw, max_kw = wiring.headroom_kw(device, schedule, site)
        control = Control(power_kw=device.terminal_injections(schedule)[-1])
        if range_kw := min(float(np.max(max_kw - min_kw)), widest_kw):
            control = control.replace(
                voltage_pu=voltage_pu,
                droop_pu_per_kw=droop_pu / range_kw,
                min_kw=min_kw,
                max_kw=max_kw,
            )
        devices.append(device.replace(control=control))
    return case.replace(devices=devices)
