"""What each device does in a power flow, as arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dcopf.analyses.power_flow.problem import Droops, FlowProblem, State
from dcopf.analyses.power_flow.segments import segments_of
from dcopf.base.arrays import Floats, Indices, Mask, row_sums
from dcopf.base.checks import Check, within
from dcopf.base.errors import InputError, NoSolutionError, listing
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.devices import reactive, wiring
from dcopf.devices.base import Device
from dcopf.devices.control import Control
from dcopf.devices.droop_curve import DroopCurve
from dcopf.devices.site import Site
from dcopf.devices.supplied import spared_kw
from dcopf.network.bipolar.circuit import BipolarCircuit
from dcopf.network.circuit import Circuit

_MOST_ROUNDS = 200
_LEAST_DAMPING, _MOST_DAMPING = 0.25, 2
POWER, VOLTAGE, LEAST, MOST, BY_CURRENT, BY_RESISTANCE = range(6)  # layers of the settings


class Settled(NamedTuple):
    problem: FlowProblem
    state: State
    power_kw: Floats
    """What each device gives to the bus that it controls."""


@dataclass(frozen=True, eq=False)
class Controls:
    """A row for each step and a column for each device."""

    circuit: Circuit
    devices: Sequence[Device]
    droop_pu_per_kw: Floats
    """A device that has the `least_droop_pu_per_kw` of its own control follows the whole curve of
    that. Any other droop is straight."""
    settings: Floats
    """A layer for each of power, voltage (NaN where it sets none), least and most power, and the
    loads of constant current and resistance."""
    spared_kw: Floats
    """The standby power that a converter with no supply does not draw."""
    is_tied: Mask | None = None
    """By bipolar bus, as in `FlowProblem`."""
    loads_kvar: Floats | None = None
    """By bus, likewise."""

    @classmethod
    def of(cls, case: Case) -> "Controls":
        if not isinstance(case, Case) or case.network is None:
            raise InputError("a power flow needs a Case that has a [network]")
        site, devices = site_of(case), case.devices
        require_transfers(site)
        droops = np.array([d.control.least_droop_pu_per_kw if d.control else 0.0 for d in devices])
        settings = np.stack([settings_of(device, site) for device in devices], axis=2)
        unused_kw = np.column_stack([spared_kw(device, site) for device in devices])
        return cls.with_settings(case, droops, settings, unused_kw)

    @classmethod
    def with_settings(
        cls, case: Case, droops: Floats, settings: Floats, unused_kw: Floats
    ) -> "Controls":
        circuit, site = circuit_of(case), site_of(case)
        controls = cls(circuit, case.devices, droops, settings, unused_kw)
        if isinstance(circuit, BipolarCircuit):
            is_tied = wiring.tied_poles(site, circuit).T
            for column, device in enumerate(case.devices):
                link = device.power_transfer()
                if link and link.to_bus == device.bus and not droops[column]:
                    # A balancer has nothing to hold where a device on both poles does its work.
                    is_idle = is_tied[:, circuit.bipolar_names.index(link.to_bus)]
                    settings[VOLTAGE, is_idle, column] = np.nan
            controls = replace(controls, is_tied=is_tied)
        if not circuit.has_ac_lines:
            return controls
        if drooping := np.flatnonzero((droops > 0) & circuit.on_feeder[controls.bus]).tolist():
            cause = "control: a power flow has no droop on an AC feeder"
            raise InputError(
                *(f"{case.devices[k].label(case.devices[k])}: {cause}" for k in drooping)
            )
        return replace(controls, loads_kvar=controls._loads_kvar(site))

    def _loads_kvar(self, site: Site) -> Floats:
        """Each load keeps its power factor."""
        drawn_kw = (
            self.settings[[POWER, BY_CURRENT, BY_RESISTANCE]] * np.array([-1, 1, 1])[:, None, None]
        )
        kvar = np.zeros(drawn_kw.shape)
        for column, device in enumerate(self.devices):
            per_kw, idle_kvar = reactive.load_rule(device, site)
            kvar[..., column] = drawn_kw[..., column] * per_kw
            kvar[0, :, column] += idle_kvar
            if device.losses and per_kw.any():  # what its converter loses takes none
                bus_kw = drawn_kw[..., column].sum(axis=0)
                own_kw = -device.losses.own_kw(-bus_kw - self.spared_kw[:, column])
                kvar[0, :, column] -= (bus_kw - own_kw) * per_kw
        return np.array([self._by_bus(layer) for layer in kvar])

    @cached_property
    def bus(self) -> Indices:
        return np.array(
            [self.circuit.position(*wiring.controlled_connection(d)) for d in self.devices]
        )

    @property
    def holds(self) -> Mask:
        """Where a device holds its bus at one voltage."""
        return np.asarray(~np.isnan(self.settings[VOLTAGE]) & (self.droop_pu_per_kw == 0))

    def at(self, steps: Indices) -> "Controls":
        is_tied = None if self.is_tied is None else self.is_tied[steps]
        kvar = None if self.loads_kvar is None else self.loads_kvar[:, steps]
        return replace(
            self,
            settings=self.settings[:, steps],
            spared_kw=self.spared_kw[steps],
            is_tied=is_tied,
            loads_kvar=kvar,
        )

    def settled(self, extra_supply_kw: Floats | float = 0) -> "Settled":
        """A converter is a load on its `bus`, which is updated until it no longer moves.

        Where nothing else sets the voltage there, the converter holds `bus` at 1 pu, and is a load
        on `to_bus` instead.
        """
        links = [k for k, device in enumerate(self.devices) if device.power_transfer()]
        sources = np.array([self.circuit.position(d.bus, d.pole) for d in self.devices])
        controls, is_reversed = (
            replace(self, settings=self.settings.copy()),
            self._reversed(links, sources),
        )
        controls.settings[VOLTAGE][is_reversed] = np.nan
        steps, columns = np.nonzero(is_reversed)
        power_kw = controls.settings[POWER].copy()
        # What a balancer draws from one pole relieves the other, so a full step would overshoot.
        is_damped = np.zeros(len(links), dtype=np.bool_)
        if isinstance(self.circuit, BipolarCircuit):
            is_damped = self.circuit.is_bipolar[self.circuit.bus_of[self.bus[links]]]
        change_kw = np.zeros((len(power_kw), len(links)))
        damping = change_kw + 0.5
        for _ in range(_MOST_ROUNDS):
            problem, drawn_kw = (
                controls._problem(),
                np.zeros((len(power_kw), len(self.circuit.buses))),
            )
            np.add.at(drawn_kw.T, sources, (self.drawn_kw(power_kw) * ~is_reversed).T)
            problem.supply_kw[:] += extra_supply_kw - drawn_kw.clip(max=0)
            problem.loads_kw[0] += drawn_kw.clip(min=0)
            problem.held_pu[steps, sources[columns]] = 1
            state = problem.solve()
            found_kw, lacking_kw = controls._power_kw(problem, state)
            for column in np.unique(columns):
                link, rows = self.devices[column].power_transfer(), is_reversed[:, column]
                assert link is not None
                drawn = self.spared_kw[rows, column] - lacking_kw[rows, sources[column]]
                found_kw[rows, column] = link.delivered_kw(drawn)
            change_kw, last_kw = np.nan_to_num(found_kw - power_kw)[:, links], change_kw
            damping = np.where(is_damped, _secant_damping(damping, last_kw, change_kw), 1)
            power_kw[:, links] += change_kw * damping
            if np.abs(change_kw).max(initial=0) <= 1e-11 * np.abs(power_kw).max():
                return Settled(problem, state, found_kw)
            controls.settings[POWER][is_reversed] = power_kw[is_reversed]
        raise NoSolutionError(
            "the converters find no steady state: they feed each other in a ring. "
            "Give one of them a control with power_kw"
        )

    def _reversed(self, links: list[int], sources: Indices) -> Mask:
        is_reversed = np.zeros(self.settings[POWER].shape, dtype=np.bool_)
        if links:
            is_adrift, parts = self.unreferenced(), self.circuit.parts
            for column in links:
                is_reversed[:, column] = is_adrift[:, sources[column]]
                is_adrift[:, parts == parts[sources[column]]] = False
        return is_reversed

    def unreferenced(self) -> Mask:
        """By step, the buses whose voltage nothing sets."""
        return self._problem().unreferenced()

    def drawn_kw(self, power_kw: Floats) -> Floats:
        """What each converter takes from its `bus` to deliver this; 0 for other devices."""
        drawn_kw = np.zeros(power_kw.shape)
        for column, device in enumerate(self.devices):
            if transfer := device.power_transfer():
                drawn_kw[:, column] = (
                    transfer.drawn_kw(power_kw[:, column]) - self.spared_kw[:, column]
                )
        return drawn_kw

    def _problem(self) -> FlowProblem:
        power_kw, voltage_pu, _, _, *by_voltage_kw = self.settings
        droops, is_setting = self.droop_pu_per_kw > 0, ~np.isnan(voltage_pu)
        fixed_kw = np.where(is_setting | droops, 0, power_kw)
        held_pu = np.where(droops, np.nan, voltage_pu)
        highest, lowest = (self._by_bus(held_pu, how, np.nan) for how in (np.fmax, np.fmin))
        if len(torn := np.flatnonzero((highest > lowest).any(axis=0))):
            buses = listing(self.circuit.buses[bus] for bus in torn)
            raise InputError(f"bus {buses} is held at two voltages; give a converter there a droop")
        return FlowProblem(
            self.circuit,
            self._by_bus(fixed_kw.clip(min=0)),
            np.array([self._by_bus(kw) for kw in (-fixed_kw.clip(max=0), *by_voltage_kw)]),
            highest,
            self._segments(),
            self.bus[self._owners],
            self.is_tied,
            self.loads_kvar,
        )

    @cached_property
    def _curves(self) -> dict[int, DroopCurve]:
        """By column, of the devices that droop."""
        curves = {}
        for column in np.flatnonzero(self.droop_pu_per_kw > 0).tolist():
            control, droop = self.devices[column].control, float(self.droop_pu_per_kw[column])
            own = control.curve if control and control.least_droop_pu_per_kw == droop else None
            curves[column] = own or DroopCurve.straight(1 / droop)
        return curves

    def _segments(self) -> Droops:
        layers = [np.empty((5, self.settings.shape[1], 0))]
        layers += [segments_of(c, *self.settings[:4, :, k]) for k, c in self._curves.items()]
        return Droops(*np.concatenate(layers, axis=2))

    @cached_property
    def _owners(self) -> Indices:
        """For each segment, the column of its device."""
        return np.array([k for k, c in self._curves.items() for _ in c.slopes()], dtype=np.intp)

    def _power_kw(self, problem: FlowProblem, state: State) -> tuple[Floats, Floats]:
        """By device; and what each bus lacks, which the devices that hold it share equally."""
        power_kw, droops = self.settings[POWER].copy(), self.droop_pu_per_kw > 0
        holds = self.holds
        power_kw[holds | droops] = 0
        np.add.at(power_kw.T, self._owners, state.droop_kw.T)
        lacking_kw = state.bus_kw + problem.load_at_kw(state.voltage_pu)
        lacking_kw -= problem.supply_kw + self._by_bus(power_kw * droops)
        voltage_pu = state.voltage_pu[:, self.bus]
        power_kw -= (
            self.settings[BY_CURRENT] + self.settings[BY_RESISTANCE] * voltage_pu
        ) * voltage_pu
        share_kw = lacking_kw / self._by_bus(holds.astype(np.float64)).clip(min=1)
        return np.where(holds, share_kw[:, self.bus], power_kw), lacking_kw

    def rating_checks(self, power_kw: Floats) -> Iterator[tuple[list[str], Check]]:
        places = [device.label(device) for device in self.devices]
        yield places, within("limit_kw", "power rating", power_kw, *self.settings[[LEAST, MOST]])

    def _by_bus(self, by_device: Floats, how: np.ufunc = np.add, start: float = 0) -> Floats:
        if how is np.add:
            return start + row_sums(by_device.T, self.bus, len(self.circuit.buses)).T
        totals = np.full((len(by_device), len(self.circuit.buses)), float(start))
        how.at(totals.T, self.bus, by_device.T)
        return totals


def _secant_damping(damping: Floats, last_kw: Floats, change_kw: Floats) -> Floats:
    """The share of the last step that would have left no change to make (Wegstein's method)."""
    gained_kw = last_kw - change_kw
    is_known = gained_kw * last_kw > 0
    ratio = np.divide(last_kw, gained_kw, out=np.ones(damping.shape), where=is_known)
    return (damping * ratio).clip(_LEAST_DAMPING, _MOST_DAMPING)


def require_transfers(site: Site) -> None:
    lacking = [d for d in site.devices if len(wiring.buses(d, site)) > 1 and not d.power_transfer()]
    if lacking:
        cause = "it has several terminals, so a power flow needs its power_transfer"
        raise InputError(*(f"{device.label(device)}: {cause}" for device in lacking))


def settings_of(device: Device, site: Site) -> Floats:
    control, alone, values = (
        device.control or Control(),
        device.default_set_point(site),
        site.time.values,
    )
    supply_kw, intake_kw = map(values, wiring.controlled_ratings_kw(device, site))
    usual_voltage_pu = alone.voltage_pu if control.power_kw is None else np.nan
    has_voltage = control.voltage_pu is not None or control.curve_kw is not None
    voltage_pu = control.centre_pu(site.time) if has_voltage else values(usual_voltage_pu)
    power_kw = wiring.control_power_kw(device, site)
    min_kw, max_kw = wiring.control_limits_kw(device, site)
    if len(crossed := np.flatnonzero(min_kw > max_kw)):
        raise InputError(
            f"{device.label(device)}: control: min_kw is above max_kw at step {listing(crossed)}"
        )
    is_out = supply_kw + intake_kw == 0
    if control.curve:
        is_out |= min_kw == max_kw
        power_kw = np.where(is_out, max_kw, power_kw)
    elif control.enforced:
        is_out |= min_kw == max_kw
        power_kw = power_kw.clip(min_kw, max_kw)
    voltage_pu[is_out] = np.nan  # an islanded grid, or PV at night, sets no voltage
    follows_voltage = control.power_kw is None and not has_voltage
    current_kw, resistance_kw = (
        -values(alone.power_kw) * share * follows_voltage
        for share in (alone.current_share, alone.resistance_share)
    )
    power_kw += current_kw + resistance_kw
    min_kw[current_kw + resistance_kw > 0] = -np.inf  # it has no rating: the voltage limit speaks
    settings = np.array([power_kw, voltage_pu, min_kw, max_kw, current_kw, resistance_kw])
    if (is_off := values(control.off) > 0).any():
        idle_kw, zeros = wiring.controlled_kw(device, values(0.0), site), values(0.0)
        return np.where(is_off, [idle_kw, zeros + np.nan, idle_kw, idle_kw, zeros, zeros], settings)
    return settings
