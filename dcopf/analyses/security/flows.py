"""Power flows after a contingency, in which no device is dispatched anew.

Grids and converters that hold a voltage go on doing so. Where none is left, the devices that have
headroom take over, by a droop of 5 % over their range.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dcopf.analyses.power_flow.controls import LEAST, MOST, POWER, VOLTAGE, Controls, settings_of
from dcopf.analyses.power_flow.problem import State
from dcopf.analyses.security.readiness import Readiness
from dcopf.base.arrays import Floats, Indices, Mask, row_sums
from dcopf.base.checks import Check
from dcopf.base.errors import NoSolutionError
from dcopf.case.security import Contingency
from dcopf.devices import wiring
from dcopf.devices.base import Device, Schedule
from dcopf.devices.droop import as_committed, is_enforced
from dcopf.devices.site import Site
from dcopf.devices.supplied import spared_kw
from dcopf.network.audit import limit_checks, network_checks
from dcopf.network.bipolar.audit import bipolar_checks
from dcopf.network.bipolar.circuit import BipolarCircuit
from dcopf.network.circuit import Circuit

_DROOP_PU = 0.05
_TOLERANCE_PU = 1e-8


class FlowAfter(NamedTuple):
    """Arrays have a row for each step. They are NaN at a step with no steady state."""

    controls: Controls
    state: State
    power_kw: Floats
    """What each device gives to the bus that it controls."""
    dropped_kw: Floats
    """The load at buses that nothing energises."""
    may_supply: Mask
    """By device. One that is set to give nothing here may yet start, or empty itself."""

    @property
    def _live_pu(self) -> Floats:
        """A dead bus breaks no limit of its own."""
        circuit, voltage_pu = self.controls.circuit, self.state.voltage_pu
        nominal_pu = np.clip(1, circuit.bus_min_pu, circuit.bus_max_pu)
        return np.where((voltage_pu == 0) | circuit.is_ac, nominal_pu, voltage_pu)

    def limit_checks(self) -> Iterator[tuple[list[str], Check]]:
        yield from limit_checks(self.controls.circuit, self._live_pu, self.state.current_a)
        yield from self._rating_checks()

    def _rating_checks(self) -> Iterator[tuple[list[str], Check]]:
        is_live = self.state.voltage_pu[:, self.controls.bus] != 0
        for places, check in self.controls.rating_checks(self.power_kw):
            yield places, check._replace(excess=np.where(is_live, check.excess, 0))

    def passes_audit(self, tolerance_kw: float) -> Mask:
        """By step: whether it obeys Kirchhoff's laws and every limit, and drops only load that no
        supply could reach.
        """
        controls, circuit, current_a = self.controls, self.controls.circuit, self.state.current_a
        sources = [circuit.position(device.bus, device.pole) for device in controls.devices]
        ends = np.append(controls.bus, sources)
        given_kw = np.nan_to_num(np.hstack([self.power_kw, -controls.drawn_kw(self.power_kw)]))
        injected_kw = row_sums(given_kw.T, ends, len(circuit.buses)).T
        injected_kw[is_dead := self.state.voltage_pu == 0] = 0
        is_stranded = self.may_supply & (is_dead[:, controls.bus] | is_dead[:, sources])
        state = self._live_pu, current_a, circuit.loss_kw(current_a)
        if isinstance(circuit, BipolarCircuit):
            assert controls.is_tied is not None
            checks = bipolar_checks(circuit, injected_kw, controls.is_tied, *state)
        else:
            checks = network_checks(circuit, injected_kw, *state)
        per_a = float(circuit.kw_per_ampere.min(initial=np.inf))
        tolerances = {"voltage_pu": _TOLERANCE_PU, "current_a": tolerance_kw / per_a}
        passes = self.state.is_solved & ~(is_stranded.any(axis=1) & (self.dropped_kw > 0))
        for _, (kind, _, excess) in (*checks, *self._rating_checks()):
            passes &= excess.max(axis=1, initial=0) <= tolerances.get(kind, tolerance_kw)
        return np.asarray(passes)


@dataclass(frozen=True, eq=False)
class SetPoints:
    """A row for each step and a column for each device."""

    site: Site
    settings: Floats
    """As those of `Controls`."""
    droop_pu_per_kw: Floats
    voltage_pu: Floats
    """That of the schedule, at the bus which each controls."""
    may_supply: Mask

    @classmethod
    def scheduled(cls, site: Site, circuit: Circuit, ready: Readiness) -> "SetPoints":
        """A device whose control is enforced follows that."""
        schedules, voltage_pu = ready.schedules, ready.voltage_pu
        ports = [circuit.position(*wiring.controlled_connection(d)) for d in site.devices]
        own_pu, droops = voltage_pu[:, ports], np.zeros(len(ports))
        settings = np.zeros((6, *own_pu.shape))
        for at, device in enumerate(site.devices):
            if device.control and device.control.enforced:
                control = as_committed(device, schedules[device.name], site)
                settings[..., at] = settings_of(
                    device.model_copy(update={"control": control}), site
                )
                droops[at] = device.control.least_droop_pu_per_kw
            else:
                settings[..., at] = _as_scheduled(
                    device, schedules[device.name], site, own_pu[:, at]
                )
        supply_kw = [site.time.values(device.ratings_kw(site)[0]) for device in site.devices]
        may_supply = (np.transpose(supply_kw) > 0) | (settings[MOST] > 0)
        may_supply &= [device.role != "demand" for device in site.devices]
        return cls(site, settings, droops, own_pu, may_supply)

    def with_instant_ratings(self, most_kw: Mapping[str, Floats]) -> "SetPoints":
        """For a moment, these stores can give more than they could for a whole step."""
        settings = self.settings.copy()
        for at, device in enumerate(self.site.devices):
            if device.name in most_kw and not is_enforced(device):
                own_kw = wiring.controlled_kw(device, most_kw[device.name], self.site)
                settings[MOST, :, at] = np.maximum(own_kw, settings[POWER, :, at])
        return replace(self, settings=settings)

    def with_powers(self, power_kw: Mapping[str, Floats]) -> "SetPoints":
        """These devices keep to other powers, on their own side and at nominal voltage."""
        settings = self.settings.copy()
        for at, device in enumerate(self.site.devices):
            if device.name in power_kw:
                own_kw = wiring.controlled_kw(device, power_kw[device.name], self.site)
                settings[..., at] = _fixed(device, own_kw, self.site)
        return replace(self, settings=settings)

    def with_stores(self, most_kw: Mapping[str, Floats], share: float) -> "SetPoints":
        """These may give so much, and are set to this share of it."""
        settings = self.settings.copy()
        for at, device in enumerate(self.site.devices):
            if device.name in most_kw:
                for layer, own in ((POWER, share), (LEAST, 0), (MOST, 1)):
                    own_kw = own * most_kw[device.name]
                    settings[layer, :, at] = wiring.controlled_kw(device, own_kw, self.site)
        return replace(self, settings=settings)

    def at_least_power(self, names: Sequence[str]) -> "SetPoints":
        """These sources are set as near to 0 as they can go."""
        settings, chosen = self.settings.copy(), [d.name in names for d in self.site.devices]
        settings[POWER][:, chosen] = np.clip(0, settings[LEAST], settings[MOST])[:, chosen]
        return replace(self, settings=settings)

    def after(self, contingency: Contingency, circuit: Circuit, steps: Indices) -> FlowAfter:
        controls = self._controls(contingency, circuit, steps)
        left = {device.name for device in controls.devices}
        may_supply = self.may_supply[steps][:, [own.name in left for own in self.site.devices]]
        try:
            problem, state, power_kw = controls.settled()
        except NoSolutionError:  # converters that feed each other in a ring
            shapes = len(circuit.buses), len(circuit.line_names), 0, len(circuit.buses)
            state = State(*(np.full((len(steps), width), np.nan) for width in shapes))
            unknown_kw = np.full(controls.settings.shape[1:], np.nan)
            return FlowAfter(controls, state, unknown_kw, np.full(len(steps), np.nan), may_supply)
        dropped_kw = (problem.load_kw * (state.voltage_pu == 0)).sum(axis=1)
        return FlowAfter(controls, state, power_kw, dropped_kw, may_supply)

    def _controls(self, contingency: Contingency, circuit: Circuit, steps: Indices) -> Controls:
        site, settings = self.site, self.settings.take(steps, axis=1)
        devices, kept = list(site.devices), list(range(len(site.devices)))
        if lost := contingency.device:
            left = [device.after_loss_of(lost, contingency.pole, site) for device in devices]
            is_halved = [own is not device for own, device in zip(left, devices, strict=True)]
            settings[LEAST : MOST + 1, :, is_halved] /= 2
            devices, kept = list(filter(None, left)), [at for at in kept if left[at]]
        after, is_tied = replace(site, devices=tuple(devices), circuit=circuit), None
        if isinstance(circuit, BipolarCircuit):
            is_tied = wiring.tied_poles(after, circuit).T[steps]
        unused_kw = np.zeros((len(steps), len(kept)))
        for at in (at for at, device in enumerate(devices) if device.losses):
            unused_kw[:, at] = spared_kw(devices[at], after)[steps]
        droops, settings = self.droop_pu_per_kw[kept], settings[..., kept]
        controls = Controls(circuit, devices, droops, settings, unused_kw, is_tied)
        return _with_references(controls, self.voltage_pu[steps][:, kept])


def _as_scheduled(device: Device, schedule: Schedule, site: Site, voltage_pu: Floats) -> Floats:
    if device.losses:  # from its own side of its converter, back to that of the bus
        schedule = {**schedule, "power_kw": schedule["power_kw"] - schedule["converter_loss_kw"]}
    power_kw = device.terminal_injections(schedule)[-1]
    if device.role == "demand":
        shares = device.default_set_point(site)
        factor = 1 + shares.current_share * (voltage_pu - 1)
        return _fixed(
            device, power_kw / (factor + shares.resistance_share * (voltage_pu**2 - 1)), site
        )
    least_kw, most_kw = wiring.headroom_kw(device, schedule, site)
    held_pu = device.held_voltage_pu(site)
    if device.as_grid_connection(site):
        held_pu = np.where(least_kw < most_kw, voltage_pu, np.nan)
    held_pu = site.time.values(np.nan) if held_pu is None else held_pu
    nothing = np.zeros(len(power_kw))
    return np.array([power_kw, held_pu, least_kw, most_kw, nothing, nothing])


def _fixed(device: Device, power_kw: Floats, site: Site) -> Floats:
    shares, unset = device.default_set_point(site), np.full(len(power_kw), np.nan)
    current_kw, resistance_kw = (
        -power_kw * shares.current_share,
        -power_kw * shares.resistance_share,
    )
    no_limit = np.full(len(power_kw), np.inf)
    constant_kw = power_kw + current_kw + resistance_kw
    return np.array([constant_kw, unset, -no_limit, no_limit, current_kw, resistance_kw])


def _with_references(controls: Controls, voltage_pu: Floats) -> Controls:
    """A part that has lost what set its voltage is held by a converter, if one can feed it. Else
    its own devices droop.
    """
    circuit, settings, ports = controls.circuit, controls.settings, controls.bus
    links = [at for at, device in enumerate(controls.devices) if device.power_transfer()]
    sources = [
        circuit.position(controls.devices[at].bus, controls.devices[at].pole) for at in links
    ]
    held_pu, settings[VOLTAGE][:, links] = settings[VOLTAGE][:, links], np.nan
    width_kw = settings[MOST] - settings[LEAST]
    may_droop = np.isfinite(width_kw) & (width_kw > 0) & (controls.droop_pu_per_kw == 0)
    may_droop[:, links] = False

    def feed_through_converters() -> None:
        for _ in range(len(links)):
            is_adrift = controls.unreferenced()
            is_unset = np.isnan(settings[VOLTAGE][:, links]) & ~is_adrift[:, sources]
            if not (may_hold := is_unset & (is_adrift[:, ports[links]] | (held_pu > 0))).any():
                break
            own_pu = np.where(held_pu > 0, held_pu, voltage_pu[:, links])
            settings[VOLTAGE][:, links] = np.where(may_hold, own_pu, settings[VOLTAGE][:, links])

    is_set = ~np.isnan(settings[VOLTAGE]).all(axis=1)
    if is_set.all() and not (circuit.parts.any() or links or circuit.has_bipolar_parts):
        return controls
    feed_through_converters()
    if (droops := controls.unreferenced()[:, ports] & may_droop).any():
        settings[VOLTAGE][droops] = voltage_pu[droops]
        # A rating far beyond the site's own power would make a droop too stiff to resolve.
        widest_kw = 10 * np.abs(settings[POWER]).sum(axis=1).max() or np.inf
        ranges_kw = np.where(droops, width_kw, 0).max(axis=0).clip(max=widest_kw)
        own = controls.droop_pu_per_kw + _DROOP_PU / np.where(ranges_kw, ranges_kw, np.inf)
        controls = replace(controls, droop_pu_per_kw=own)
        feed_through_converters()
    return controls
