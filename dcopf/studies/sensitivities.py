"""How losses and voltages answer to one more kW at a bus, from the power flow's Jacobian."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dcopf.analyses.power_flow.result import PowerFlow
from dcopf.analyses.results.result import Result
from dcopf.base.arrays import Floats, Mask
from dcopf.base.errors import InputError, unknown
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.data.schema.fields import as_name
from dcopf.network.ac.jacobian import Jacobian
from dcopf.network.bipolar.circuit import ACROSS, NEGATIVE, BipolarCircuit
from dcopf.network.bipolar.response import Response, response_of
from dcopf.network.circuit import Circuit, Section
from dcopf.network.newton import Equations
from dcopf.studies.injections import injected_kw, phasors


def loss_factors(
    case: Case, state: Result | PowerFlow, slack_bus: str | int | None = None
) -> pd.DataFrame:
    r"""Return the marginal loss factor of each bus at each step.

    The factor :math:`\partial P_\mathrm{loss} / \partial P_i` is the change of the loss in all
    lines when one more kW is injected at bus :math:`i`. It comes from the Jacobian of the power
    flow. The slack bus holds its voltage and balances the change. All other active and reactive
    powers stay constant, so the change does not pass through a converter.

    Parameters
    ----------
    case : Case
        A case that has a network.
    state : Result or PowerFlow
        A schedule or a power flow of that case, which gives the operating points.
    slack_bus : str or int, optional
        The name of the slack bus. Each connected part of the network has one. By default it is the
        bus of the part's first grid connection, or else the bus that a converter feeds, or else
        its first bus.

    Returns
    -------
    pandas.DataFrame
        A row for each step and a column for each bus, in kW per kW. A factor is negative where an
        injection lowers the loss.

    Raises
    ------
    InputError
        If the case has no network, the state is of another network, or the slack bus is unknown.

    Examples
    --------
    With 400 V at the grid and 380 V at the load, the factor is 1 − 400 / (2 × 380 − 400).

    >>> line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=1)
    >>> case = dcopf.Case(
    ...     time=dcopf.Time(step_minutes=60, steps=1),
    ...     network=dcopf.Network(nominal_voltage_v=400, lines=[line]),
    ...     devices=[
    ...         dcopf.Grid(name="grid", bus="a", max_import_kw=50, max_export_kw=50, buy_price=1),
    ...         dcopf.Load(name="shop", bus="b", demand_kw=7.6),
    ...     ],
    ... )
    >>> dcopf.studies.loss_factors(case, dcopf.power_flow(case))["b"].round(3).tolist()
    [-0.111]
    """
    circuit, factors = _circuit(case, state), np.zeros(state.voltage_pu.shape)
    if isinstance(circuit, BipolarCircuit):
        response, voltage_pu, current = _ports(case, circuit, state, slack_bus)
        rise = response.resistance @ current.T  # loss = Jᵀ·R·J
        factors[:] = [
            2 * own @ _current_slopes(response, *at)
            for own, *at in zip(rise.T, voltage_pu, current, strict=True)
        ]
    elif not circuit.has_ac_lines:
        factors = _monopolar_loss_factors(case, state, slack_bus)
    for section in (own for own in circuit.sections if own.circuit.has_ac_lines):
        jacobians = _jacobians(case, section, state, slack_bus, slice(None))
        factors[:, section.buses] = [jacobian.loss_factors() for jacobian in jacobians]
    return pd.DataFrame(factors, state.voltage_pu.index, circuit.buses)


def _monopolar_loss_factors(
    case: Case, state: Result | PowerFlow, slack_bus: str | int | None
) -> Floats:
    equations, voltage_pu, slope, is_free = _linearised(case, state, slack_bus)
    factors, unknowns = equations.factored(slope, is_free)
    # The slack's power is V_s times its row of the matrix. One adjoint solve serves all buses.
    gradient = (equations.padded(voltage_pu * ~is_free) @ equations.matrix).ravel()
    adjoint = np.zeros(len(gradient))
    adjoint[unknowns] = factors.solve(gradient[unknowns])  # the Jacobian is symmetric
    slack_change = adjoint.reshape(len(slope), -1)[:, : slope.shape[1]] / voltage_pu
    return np.asarray((1 + slack_change) * is_free)


def voltage_sensitivities(
    case: Case, state: Result | PowerFlow, step: int, slack_bus: str | int | None = None
) -> pd.DataFrame:
    r"""Return how the voltage of each bus changes with the power injected at each bus.

    The sensitivities :math:`\partial V_i / \partial P_j` come from the Jacobian of the power flow,
    with the same assumptions as `loss_factors`.

    Parameters
    ----------
    case : Case
        A case that has a network.
    state : Result or PowerFlow
        A schedule or a power flow of that case, which gives the operating point.
    step : int
        The number of the step, counted from 0.
    slack_bus : str or int, optional
        The name of the slack bus, as in `loss_factors`.

    Returns
    -------
    pandas.DataFrame
        The sensitivities in pu per kW. Each row is a bus whose voltage changes, and each column is
        a bus at which the power is injected.

    Raises
    ------
    InputError
        If the case has no network, the state is of another network, or the step or the slack bus
        does not exist.

    Examples
    --------
    One more kW raises the voltage by 1000 / (2 × 380 − 400) V, which is 0.0069 pu.

    >>> line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=1)
    >>> case = dcopf.Case(
    ...     time=dcopf.Time(step_minutes=60, steps=1),
    ...     network=dcopf.Network(nominal_voltage_v=400, lines=[line]),
    ...     devices=[
    ...         dcopf.Grid(name="grid", bus="a", max_import_kw=50, max_export_kw=50, buy_price=1),
    ...         dcopf.Load(name="shop", bus="b", demand_kw=7.6),
    ...     ],
    ... )
    >>> table = dcopf.studies.voltage_sensitivities(case, dcopf.power_flow(case), step=0)
    >>> print(table.loc["b", "b"].round(4))
    0.0069
    """
    if step not in range(len(state.voltage_pu)):
        raise InputError(
            f"step: must be a number from 0 to {len(state.voltage_pu) - 1}, not {step!r}"
        )
    buses = (circuit := _circuit(case, state)).buses
    matrix = np.zeros((len(buses), len(buses)))
    if isinstance(circuit, BipolarCircuit):
        linear, voltage_pu, current = _ports(case, circuit, state, slack_bus)
        matrix = linear.resistance @ _current_slopes(linear, voltage_pu[step], current[step])
    elif not circuit.has_ac_lines:
        equations, voltage_pu, slope, is_free = _linearised(case, state, slack_bus)
        factors, unknowns = equations.factored(slope[[step]], is_free[[step]])
        free = np.flatnonzero(is_free[step])
        response = factors.solve(np.eye(len(unknowns), len(free)) / voltage_pu[step, free])
        matrix[np.ix_(free, free)] = response[: len(free)]
    for section in (own for own in circuit.sections if own.circuit.has_ac_lines):
        (jacobian,) = _jacobians(case, section, state, slack_bus, slice(step, step + 1))
        matrix[np.ix_(section.buses, section.buses)] = jacobian.voltage_slopes()
    return pd.DataFrame(matrix, pd.Index(buses, name="bus"), pd.Index(buses, name="injected_at"))


def _circuit(case: Case, state: Result | PowerFlow) -> Circuit:
    circuit = circuit_of(case)
    if case.network is None or list(state.current_a.columns) != circuit.line_names:
        raise InputError("sensitivities need a case with a [network], and a state of that network")
    return circuit


def _jacobians(
    case: Case,
    section: Section,
    state: Result | PowerFlow,
    slack_bus: str | int | None,
    steps: slice,
) -> Iterator[Jacobian]:
    circuit, buses = circuit_of(case), section.buses
    is_slack = _slack_buses(case, circuit, slack_bus)
    voltage, power_kva = phasors(case, circuit, state, is_slack)
    for own in zip(voltage[steps, buses], power_kva[steps, buses], strict=True):
        yield Jacobian(section.circuit, *own, is_free=~is_slack[buses])


def _ports(
    case: Case, circuit: BipolarCircuit, state: Result | PowerFlow, slack_bus: str | int | None
) -> tuple[Response, Floats, Floats]:
    """The slack bus holds both poles. With its response come the ports' voltages and currents."""
    slacks = np.flatnonzero(_slack_buses(case, circuit.plain, slack_bus))
    slacks = slacks[np.argsort(circuit.plain.parts[slacks])]
    voltage_pu, first = state.voltage_pu.to_numpy(np.float64), circuit.positive_ports
    voltage_pu = np.where(voltage_pu > 0, voltage_pu, 1)
    # The conductors tell each pole's current, but not how much of it flows across the poles.
    across = (injected_kw(case, state) / voltage_pu)[:, first + ACROSS]
    leaving = (circuit.nodes.incidence.T @ (state.current_a.to_numpy() * circuit.kw_per_ampere).T).T
    current = leaving[:, : len(circuit.buses)]
    current[:, first] -= across / 2
    current[:, first + NEGATIVE] = -current[:, first + NEGATIVE] - across / 2
    current[:, first + ACROSS] = across
    return response_of(circuit, tuple(slacks.tolist())), voltage_pu, current


def _current_slopes(response: Response, voltage_pu: Floats, current: Floats) -> Floats:
    """∂J/∂P at one step, from P = U·J and U = M·E + R·J."""
    return np.asarray(
        np.linalg.inv(np.diag(voltage_pu) + current[:, None] * response.resistance), np.float64
    )


def _linearised(
    case: Case, state: Result | PowerFlow, slack_bus: str | int | None
) -> tuple[Equations, Floats, Floats, Mask]:
    circuit = circuit_of(case)
    voltage_pu = state.voltage_pu.to_numpy(np.float64)
    voltage_pu = np.where(voltage_pu > 0, voltage_pu, np.nan)
    power_kw = np.nan_to_num(circuit.bus_power_kw(voltage_pu, state.current_a.to_numpy(np.float64)))
    voltage_pu = np.nan_to_num(voltage_pu, nan=1)
    is_free = np.broadcast_to(~_slack_buses(case, circuit, slack_bus), voltage_pu.shape)
    equations = Equations(circuit, float(np.abs(power_kw).max()) or 1.0)
    return equations, voltage_pu, power_kw / voltage_pu**2, is_free


def _slack_buses(case: Case, circuit: Circuit, slack_bus: str | int | None) -> Mask:
    if isinstance(circuit, BipolarCircuit):
        return _slack_buses(case, circuit.plain, slack_bus)[circuit.bus_of]
    wanted = [] if slack_bus is None else [as_name(slack_bus)]
    if wanted and wanted[0] not in circuit.buses:
        raise InputError(f"slack_bus: {unknown('bus', wanted[0], circuit.buses)}")
    feeding = [grid.bus for grid in site_of(case).grids]
    feeding += [transfer.to_bus for device in case.devices if (transfer := device.power_transfer())]
    candidates = np.array([circuit.position(bus) for bus in (*wanted, *feeding, *circuit.buses)])
    _, first = np.unique(circuit.parts[candidates], return_index=True)
    return np.isin(np.arange(len(circuit.buses)), candidates[first])
