"""Which loads of a bipolar network should change poles, for the least loss in the lines."""

import itertools
from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dcopf.analyses.power_flow.by_device import flow_of, power_flow
from dcopf.analyses.power_flow.controls import Controls
from dcopf.analyses.power_flow.result import PowerFlow
from dcopf.base.arrays import Floats, Mask, floats
from dcopf.base.errors import InputError, unknown
from dcopf.case.case import Case, circuit_of
from dcopf.devices.base import Device
from dcopf.network.bipolar.circuit import BipolarCircuit
from dcopf.network.bipolar.response import response_of

_OTHER = {"positive": "negative", "negative": "positive"}
_MOST_ENUMERATED = 2e9  # assignments times steps times the square of the ports
_BATCH = 400_000  # voltages
_STARTS, _CANDIDATES = 40, 8
_MOST_ITERATIONS, _TOLERANCE_PU = 100, 1e-9


@dataclass(frozen=True, eq=False)
class PoleAssignment:
    """The result of `assign_poles`."""

    case: Case
    """A copy of the case that has the loads on their new poles."""
    moved: tuple[str, ...]
    """The names of the loads that change poles."""
    loss_kwh: float
    """The energy that is lost in all lines with the new assignment, in kWh."""
    loss_before_kwh: float
    """The energy that is lost in all lines with the given assignment, in kWh."""
    status: Literal["optimal", "feasible"]
    """`optimal` if every assignment was tried on the exact equations, and else `feasible`."""
    flow: PowerFlow
    """The power flow of the new case. Its `violations` list any limits that are still violated."""


def assign_poles(
    case: Case, per: Literal["bus", "load"] = "bus", loads: Iterable[str] | None = None
) -> PoleAssignment:
    """Move loads between the poles of a bipolar network so that the lines lose the least energy.

    The devices behave as in `power_flow`, and limits are reported, not enforced. All assignments
    are tried if there are few enough. Otherwise a local search is used, which gives the same answer
    each time. The new assignment is never worse than the given one.

    Parameters
    ----------
    case : Case
        A case that has a bipolar network.
    per : {"bus", "load"}
        With `bus`, the loads of a bus swap their poles together. With `load`, each load moves by
        itself, and the result is at least as good.
    loads : iterable of str, optional
        The names of the loads that may move. The default is all loads that are on a single pole.

    Returns
    -------
    PoleAssignment
        The changed case, the loads that move, and the losses before and after.

    Raises
    ------
    InputError
        If the network is not bipolar, or a named load is not on a single pole.
    VoltageCollapseError
        If the power flow of the given case has no solution.

    Examples
    --------
    Two equal loads are on the same pole. After one of them moves, the neutral carries no current.

    >>> line = dcopf.Line(from_bus="a", to_bus="b", r_conductor_ohm=0.1)
    >>> case = dcopf.Case(
    ...     time=dcopf.Time(step_minutes=60, steps=1),
    ...     network=dcopf.Network(kind="bipolar", nominal_voltage_v=400, lines=[line]),
    ...     devices=[
    ...         dcopf.Grid(name="grid", bus="a", max_import_kw=50, max_export_kw=0, buy_price=1),
    ...         dcopf.Load(name="shop", bus="b", pole="positive", demand_kw=5),
    ...         dcopf.Load(name="cafe", bus="b", pole="positive", demand_kw=5),
    ...     ],
    ... )
    >>> best = dcopf.studies.assign_poles(case, per="load")
    >>> len(best.moved), round(best.loss_before_kwh / best.loss_kwh)
    (1, 4)
    """
    if not isinstance(case, Case) or not isinstance(circuit := circuit_of(case), BipolarCircuit):
        raise InputError("poles can be assigned only in a case whose network is bipolar")
    if per not in ("bus", "load"):
        raise InputError(f"per: {unknown('choice', str(per), ('bus', 'load'))}")
    names, before = _movable(case, loads), power_flow(case)
    best, flow, is_proven = _best(case, circuit, per, names)
    if per == "load" and not is_proven:
        by_bus, _, _ = _best(case, circuit, "bus", names)
        refined, refined_flow, _ = _best(by_bus, circuit, "load", names)
        if _loss_kw(refined_flow) < _loss_kw(flow):
            best, flow = refined, refined_flow
    pairs = zip(case.devices, best.devices, strict=True)
    moved = tuple(old.name for old, new in pairs if old.pole != new.pole)
    loss_kwh, before_kwh = (_loss_kw(own) * case.time.step_hours for own in (flow, before))
    status: Literal["optimal", "feasible"] = "optimal" if is_proven else "feasible"
    return PoleAssignment(best, moved, loss_kwh, before_kwh, status, flow)


def _best(
    case: Case, circuit: BipolarCircuit, per: str, names: Container[str]
) -> tuple[Case, PowerFlow, bool]:
    """It is never worse than `case` on the whole power flow. The flag tells if it is proven."""
    controls = Controls.of(case)
    before, power_kw = flow_of(case, controls)
    by_key: dict[str | None, list[Device]] = defaultdict(list)
    for device in (device for device in case.devices if device.name in names):
        by_key[device.bus if per == "bus" else device.name].append(device)
    groups = list(by_key.values())
    columns = {device.name: column for column, device in enumerate(case.devices)}
    shifts_kw = np.zeros((len(groups), len(circuit.buses), case.time.steps))
    for shift_kw, group in zip(shifts_kw, groups, strict=True):
        for device in group:
            own_kw = power_kw[:, columns[device.name]]
            shift_kw[circuit.position(device.bus, device.pole)] -= own_kw
            shift_kw[circuit.position(device.bus, _OTHER[str(device.pole)])] += own_kw
    matters = np.asarray(shifts_kw.any(axis=(1, 2)))
    groups, search = list(itertools.compress(groups, matters)), _Search(circuit, controls)
    is_moved, is_exhaustive = search.best(shifts_kw[matters])
    moved = {device.name for group in itertools.compress(groups, is_moved) for device in group}
    devices = [d.replace(pole=_OTHER[str(d.pole)]) if d.name in moved else d for d in case.devices]
    after = power_flow(new := case.replace(devices=devices))
    if _loss_kw(after) >= _loss_kw(before):
        new, after = case, before
    return new, after, is_exhaustive and search.is_exact


def _loss_kw(flow: PowerFlow) -> float:
    """Summed over the steps."""
    return float(flow.loss_kw.to_numpy().sum())


def _movable(case: Case, names: Iterable[str] | None) -> set[str]:
    movable = {d.name: d for d in case.devices if d.role == "demand" and d.pole in _OTHER}
    chosen = list(movable if names is None else [names] if isinstance(names, str) else names)
    if strays := [name for name in chosen if name not in movable]:
        raise InputError(*(f"loads: {unknown('load on one pole', n, movable)}" for n in strays))
    return set(chosen)


class _Search:
    """One bus of each part holds its voltages, and all other ports keep their power."""

    def __init__(self, circuit: BipolarCircuit, controls: Controls) -> None:
        problem, state, _ = controls.settled()
        is_held = ~np.isnan(problem.held_pu)
        holding = np.bincount(circuit.bus_of, is_held.sum(axis=0) * 1.0)
        buses = circuit.plain.largest_buses(floats(holding))
        self._response = response = response_of(circuit, tuple(buses.tolist()))
        level_pu = state.voltage_pu.T[response.sources]
        self._idle_pu = response.shares @ np.where(level_pu > 0, level_pu, 1)
        self._power_kw = state.bus_kw.T
        self._current = self._power_kw / np.where(state.voltage_pu > 0, state.voltage_pu, 1).T
        assert problem.is_tied is not None
        is_slack = np.isin(np.flatnonzero(circuit.is_bipolar), buses)
        self.is_exact = bool(
            np.count_nonzero(holding) == len(buses) == 1
            and is_held.any(axis=1).all()
            and (problem.is_tied == is_slack).all()
            and not (len(problem.droop_bus) or problem.loads_kw[1:].any())
            and not any(device.power_transfer() for device in controls.devices)
        )
        """Whether the power flow is just that."""

    def best(self, shifts_kw: Floats) -> tuple[Mask, bool]:
        """Which of these shifts of power to make, and whether all choices were tried."""
        count, (ports, steps) = len(shifts_kw), self._power_kw.shape
        is_exhaustive = count < 40 and 2**count * steps * ports**2 <= _MOST_ENUMERATED
        if is_exhaustive:
            choices = (np.arange(2**count)[:, None] >> np.arange(count)) & 1 == 1
        else:
            choices = self._local_optima(shifts_kw)
        batches = np.array_split(
            choices, min(len(choices), 1 + len(choices) * ports * steps // _BATCH)
        )
        losses = np.concatenate([self._losses(batch, shifts_kw) for batch in batches])
        # Of assignments that lose the same, such as mirror images, the one with the fewest moves.
        equals = choices[losses <= losses.min() * (1 + 1e-9)]
        return equals[equals.sum(axis=1).argmin()], is_exhaustive

    def _losses(self, choices: Mask, shifts_kw: Floats) -> Floats:
        """Jᵀ·R·J after the Z-bus method; infinite where that finds no steady state."""
        resistance = self._response.resistance
        power_kw = (self._power_kw + np.tensordot(choices, shifts_kw, 1)).transpose(0, 2, 1)
        voltage = np.broadcast_to(idle := self._idle_pu.T, power_kw.shape)
        for _ in range(_MOST_ITERATIONS):
            current = power_kw / voltage.clip(min=0.1)
            rise = (current.reshape(-1, len(resistance)) @ resistance).reshape(current.shape)
            change, voltage = np.abs(idle + rise - voltage).max(axis=(1, 2)), idle + rise
            if change.max() <= _TOLERANCE_PU:
                break
        is_steady = (change <= _TOLERANCE_PU) & (voltage.min(axis=(1, 2)) > 0.1)
        return np.where(is_steady, (current * rise).sum(axis=(1, 2)), np.inf)

    def _local_optima(self, shifts_kw: Floats) -> Mask:
        """At fixed voltages the loss is quadratic in the choices. Each start makes the best change
        of one choice or of two, until none gains.
        """
        driven = self._response.resistance @ (shifts := shifts_kw / self._idle_pu)
        pairs = shifts.reshape(len(shifts), -1) @ driven.reshape(len(shifts), -1).T
        linear, rng, found = 2 * np.tensordot(driven, self._current), np.random.default_rng(0), {}
        for start in range(_STARTS):
            choice = (rng.random(len(shifts)) < 0.5) & (start > 0)
            while True:
                sign = 1.0 - 2 * choice
                alone = sign * (linear + 2 * pairs @ choice) + pairs.diagonal()
                changes = alone[:, None] + alone + 2 * np.outer(sign, sign) * pairs
                np.fill_diagonal(changes, alone)
                if changes.min() > -1e-12 * pairs.trace():
                    break
                choice[list(set(np.unravel_index(changes.argmin(), changes.shape)))] ^= True
            found[choice.tobytes()] = float(linear @ choice + choice @ pairs @ choice), choice
        ranked = sorted(found.values(), key=lambda own: own[0])[:_CANDIDATES]
        return np.array([np.zeros(len(shifts), dtype=np.bool_), *(choice for _, choice in ranked)])
