"""The power flow of a case, in which each device follows its `control`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dcopf.arrays import Floats, Indices
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.checks import Check, within
from dcopf.devices.base import Device, Site
from dcopf.devices.control import Control
from dcopf.errors import InputError, listing
from dcopf.flow.problem import Droops, FlowProblem, State
from dcopf.flow.result import PowerFlow, assembled, require_reference, solved_state
from dcopf.network.circuit import Circuit

ADVICE = "give a device there a control with voltage_pu"


def power_flow(case: Case) -> PowerFlow:
    """The voltages, currents and losses that follow from each device's `control`.

    Without one, a load draws its demand, PV gives all it has, a battery rests, a generator gives
    its minimum if it cannot be off, and a connected grid tie holds its `voltage_pu`, or 1 pu.
    Limits are reported, not enforced. Raises VoltageCollapseError if loads cannot be served.
    """
    return flow_of(case, Converters.of(case))


def flow_of(case: Case, converters: "Converters") -> PowerFlow:
    problem, index = converters.problem(), case.time.index()
    require_reference(problem, index, ADVICE)
    state = solved_state(problem, index)
    power_kw = converters.power_kw(problem, state)
    frame = pd.DataFrame(power_kw, index, [device.name for device in case.devices])
    return assembled(problem, state, frame, converters.rating_checks(power_kw))


@dataclass(frozen=True, eq=False)
class Converters:
    """The controls of a case as arrays: a row for each step and a column for each device."""

    circuit: Circuit
    places: list[str]
    bus: Indices
    droop_pu_per_kw: Floats
    settings: Floats
    """A layer for each of power, voltage (NaN where it sets none), least and most power."""

    @classmethod
    def of(cls, case: Case) -> "Converters":
        if not isinstance(case, Case) or case.network is None:
            raise InputError("a power flow needs a Case that has a [network]")
        site, circuit, devices = site_of(case), circuit_of(case), case.devices
        return cls(
            circuit,
            [device.label(device) for device in devices],
            np.array([circuit.position(device.bus) for device in devices], dtype=np.intp),
            np.array(
                [device.control.droop_pu_per_kw if device.control else 0 for device in devices]
            ),
            np.stack([_settings(device, site) for device in devices], axis=2),
        )

    def at(self, steps: Indices) -> "Converters":
        return Converters(
            self.circuit, self.places, self.bus, self.droop_pu_per_kw, self.settings[:, steps]
        )

    def problem(self) -> FlowProblem:
        power_kw, voltage_pu, min_kw, max_kw = self.settings
        droops, is_setting = self.droop_pu_per_kw > 0, ~np.isnan(voltage_pu)
        fixed_kw = np.where(is_setting | droops, 0, power_kw)
        held_pu = np.where(droops, np.nan, voltage_pu)
        highest, lowest = (self._by_bus(held_pu, how, np.nan) for how in (np.fmax, np.fmin))
        if len(torn := np.flatnonzero((highest > lowest).any(axis=0))):
            buses = listing(self.circuit.buses[bus] for bus in torn)
            raise InputError(f"bus {buses} is held at two voltages; give a converter there a droop")
        gain = is_setting[:, droops] / self.droop_pu_per_kw[droops]
        curves = power_kw[:, droops], np.nan_to_num(voltage_pu[:, droops]), gain
        return FlowProblem(
            self.circuit,
            self._by_bus(fixed_kw.clip(min=0)),
            self._by_bus(-fixed_kw.clip(max=0)),
            highest,
            Droops(*curves, min_kw[:, droops], max_kw[:, droops]),
            self.bus[droops],
        )

    def power_kw(self, problem: FlowProblem, state: State) -> Floats:
        """Devices that hold the same bus share equally what it lacks."""
        power_kw, droops = self.settings[0].copy(), self.droop_pu_per_kw > 0
        holds = ~np.isnan(self.settings[1]) & ~droops
        power_kw[:, droops], power_kw[holds] = state.droop_kw, 0
        lacking_kw = self.circuit.bus_power_kw(state.voltage_pu, state.current_a)
        lacking_kw -= problem.supply_kw - problem.load_kw + self._by_bus(power_kw * droops)
        share_kw = lacking_kw / self._by_bus(holds * 1.0).clip(min=1)
        return np.asarray(np.where(holds, share_kw[:, self.bus], power_kw), dtype=np.float64)

    def rating_checks(self, power_kw: Floats) -> Iterator[tuple[list[str], Check]]:
        yield self.places, within("limit_kw", "power rating", power_kw, *self.settings[2:])

    def _by_bus(self, by_device: Floats, how: np.ufunc = np.add, start: float = 0) -> Floats:
        totals = np.full((len(by_device), len(self.circuit.buses)), float(start))
        how.at(totals.T, self.bus, by_device.T)
        return totals


def _settings(device: Device, site: Site) -> Floats:
    control, alone = device.control or Control(), device.left_alone(site)
    supply_kw, intake_kw = device.ratings_kw(site)
    usual_voltage_pu = alone.voltage_pu if control.power_kw is None else np.nan
    power_kw, voltage_pu, min_kw, max_kw = (
        site.time.values(usual if given is None else given)
        for given, usual in (
            (control.power_kw, alone.power_kw),
            (control.voltage_pu, usual_voltage_pu),
            (control.min_kw, -intake_kw),
            (control.max_kw, supply_kw),
        )
    )
    if len(crossed := np.flatnonzero(min_kw > max_kw)):
        raise InputError(
            f"{device.label(device)}: control: min_kw is above max_kw at step {listing(crossed)}"
        )
    is_out = (supply_kw + intake_kw == 0) | np.zeros(site.time.steps, dtype=np.bool_)
    if control.droop_pu_per_kw:
        is_out |= min_kw == max_kw
        power_kw = np.where(is_out, max_kw, power_kw)
    voltage_pu[is_out] = np.nan  # an open tie, or PV at night, sets no voltage
    return np.array([power_kw, voltage_pu, min_kw, max_kw])
