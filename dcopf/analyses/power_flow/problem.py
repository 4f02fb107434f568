"""A power flow as arrays with a row for each step, and its solution."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask, floats
from dcopf.network.ac.phasors import solve_feeders
from dcopf.network.bipolar.circuit import BipolarCircuit
from dcopf.network.bipolar.newton import BipolarEquations, unreferenced
from dcopf.network.circuit import Circuit
from dcopf.network.newton import Equations

_BISECTIONS = 24


class State(NamedTuple):
    """All NaN at a step that has no solution. Buses that nothing energises are at 0 pu."""

    voltage_pu: Floats
    current_a: Floats
    droop_kw: Floats
    bus_kw: Floats
    """What the devices at each bus give to the lines."""

    @property
    def is_solved(self) -> Mask:
        return np.asarray(~np.isnan(self.voltage_pu).any(axis=1))


@dataclass(frozen=True, eq=False)
class Droops:
    """Devices that give power + gain·(voltage − V), within their limits. A column for each."""

    power_kw: Floats
    voltage_pu: Floats
    gain_kw_per_pu: Floats
    min_kw: Floats
    max_kw: Floats

    def unlimited_kw(self, voltage_pu: Floats) -> Floats:
        return self.power_kw + self.gain_kw_per_pu * (self.voltage_pu - voltage_pu)

    def at(self, steps: Indices) -> "Droops":
        return Droops(*(getattr(self, field.name)[steps] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class FlowProblem:
    circuit: Circuit
    supply_kw: Floats
    """By bus."""
    loads_kw: Floats
    """At 1 pu, by bus, in three layers: constant power, constant current, constant resistance."""
    held_pu: Floats
    """By bus; NaN where no device holds the voltage."""
    droops: Droops
    droop_bus: Indices
    is_tied: Mask | None = None
    """By bipolar bus: where a device keeps both poles at one voltage."""
    loads_kvar: Floats | None = None
    """As `loads_kw`, for AC feeders."""

    @property
    def load_kw(self) -> Floats:
        return floats(self.loads_kw.sum(axis=0))

    def load_at_kw(self, voltage_pu: Floats) -> Floats:
        power_kw, current_kw, resistance_kw = self.loads_kw
        drawn_kw: Floats = power_kw + (current_kw + resistance_kw * voltage_pu) * voltage_pu
        return drawn_kw

    def at(self, steps: Indices) -> "FlowProblem":
        return replace(
            self,
            supply_kw=self.supply_kw[steps],
            loads_kw=self.loads_kw[:, steps],
            held_pu=self.held_pu[steps],
            droops=self.droops.at(steps),
            is_tied=None if self.is_tied is None else self.is_tied[steps],
            loads_kvar=None if self.loads_kvar is None else self.loads_kvar[:, steps],
        )

    def unreferenced(self) -> Mask:
        """The buses in a part of the network where no device sets the voltage."""
        return self._unreferenced(self._by_bus(self.droops.gain_kw_per_pu))

    def _unreferenced(self, gain_kw_per_pu: Floats) -> Mask:
        setting = ~np.isnan(self.held_pu) + gain_kw_per_pu
        if isinstance(self.circuit, BipolarCircuit):
            return unreferenced(self.circuit, setting > 0, self._ties(self.circuit))
        return np.equal(self.circuit.part_totals(setting), 0)

    def _ties(self, circuit: BipolarCircuit) -> Mask:
        shape = len(self.held_pu), len(circuit.positive_ports)
        return np.zeros(shape, dtype=np.bool_) if self.is_tied is None else self.is_tied

    def solve(self) -> State:
        """Devices whose droop leads beyond a limit are held at it, a group at a time."""
        droops = self.droops
        at_limit = np.zeros(droops.power_kw.shape)  # −1 at the lower one, 1 at the upper
        tolerance_kw = 1e-7 * self._scale_kw()
        for _ in range(3 * len(self.droop_bus) + 2):
            fixed_kw = np.where(at_limit > 0, droops.max_kw, droops.min_kw)
            voltage_pu, current_a, bus_kw = self._solve_with(at_limit != 0, fixed_kw)
            wanted_kw = droops.unlimited_kw(voltage_pu[:, self.droop_bus])
            above, below = wanted_kw - droops.max_kw, droops.min_kw - wanted_kw
            is_freed = at_limit * (fixed_kw - wanted_kw) > tolerance_kw
            above, below = (
                np.where((at_limit == 0) & (e > tolerance_kw), e, 0) for e in (above, below)
            )
            is_wrong = (is_freed | (above + below > 0)).any(axis=1)
            if not is_wrong.any():
                break
            # Holding the side that is further out moves the voltage so as to ease the other.
            is_short = self._part_sums(above - below) >= 0
            held = np.where(is_short, np.sign(above), -np.sign(below))
            held *= ~is_freed.any(axis=1, keepdims=True)
            at_limit = np.where(is_freed, 0, at_limit + held)
            # With all at a limit, the voltage moves on until those at the other limit leave it.
            gain = self._by_bus(droops.gain_kw_per_pu * (at_limit == 0))
            has_run_out = self._unreferenced(gain)[:, self.droop_bus]
            at_limit[has_run_out & (at_limit * self._part_sums(held) < 0)] = 0
        state = State(voltage_pu, current_a, np.where(at_limit != 0, fixed_kw, wanted_kw), bus_kw)
        for values in state:
            values[is_wrong] = np.nan
        return state

    def largest_loading(self) -> Floats:
        """For steps with no solution, the largest share of all loads that has one; else NaN."""
        served, too_much = np.full(len(self.load_kw), np.nan), np.ones(len(self.load_kw))
        for share in np.linspace(0.9, 0, 10):  # with much supply, light loads may fail as well
            if not len(steps := np.flatnonzero(np.isnan(served))):
                break
            is_solved = self.at(steps)._is_solved_at(np.full(len(steps), share))
            served[steps[is_solved]], too_much[steps[~is_solved]] = share, share
        if len(steps := np.flatnonzero(~np.isnan(served))):
            for _ in range(_BISECTIONS):
                middle = (served + too_much)[steps] / 2
                is_solved = self.at(steps)._is_solved_at(middle)
                served[steps[is_solved]] = middle[is_solved]
                too_much[steps[~is_solved]] = middle[~is_solved]
        return served

    def _is_solved_at(self, shares: Floats) -> Mask:
        kvar = None if self.loads_kvar is None else self.loads_kvar * shares[:, None]
        scaled = replace(self, loads_kw=self.loads_kw * shares[:, None], loads_kvar=kvar)
        return scaled.solve().is_solved

    def _solve_with(self, is_fixed: Mask, fixed_kw: Floats) -> tuple[Floats, Floats, Floats]:
        droops, is_dead = self.droops, self.unreferenced()
        gain = self._by_bus(np.where(is_fixed, 0, droops.gain_kw_per_pu))
        at_no_voltage_kw = np.where(is_fixed, fixed_kw, droops.unlimited_kw(np.zeros(1)))
        power_kw = self.supply_kw - self.loads_kw[0] + self._by_bus(at_no_voltage_kw)
        # From above, Newton's method finds the high-voltage solution: the stable one.
        highest = np.hstack([np.nan_to_num(self.held_pu), droops.voltage_pu]).max(1, keepdims=True)
        circuit, loads = self.circuit, (power_kw, gain + self.loads_kw[1], self.loads_kw[2])
        is_adrift = self._unreferenced(gain)  # Newton's method would search there in vain
        # The feeders are solved apart, so the equations of DC see them at rest.
        held_pu = np.where(circuit.on_feeder, 1, self.held_pu)
        if isinstance(circuit, BipolarCircuit):
            voltage_pu, current_a, bus_kw = BipolarEquations(circuit, self._scale_kw()).solve(
                *loads, held_pu, highest, self._ties(circuit), is_adrift
            )
        else:
            voltage_pu, current_a = Equations(circuit, self._scale_kw()).solve(
                *loads, np.where(is_adrift, 1, held_pu), highest
            )
            bus_kw = circuit.bus_power_kw(voltage_pu, current_a)
        if circuit.has_ac_lines:
            kvar = 0 if self.loads_kvar is None else self.loads_kvar
            given_kva = np.array([loads[0], -loads[1], -loads[2]]) - 1j * kvar
            found, on_feeder = solve_feeders(circuit, given_kva, self.held_pu), circuit.on_feeder
            voltage_pu[:, on_feeder], bus_kw[:, on_feeder] = found.voltage_pu, found.power_kva.real
            current_a[:, circuit.is_ac_line] = found.current_a
        has_run_out = (is_adrift & ~is_dead).any(axis=1)
        voltage_pu[has_run_out] = current_a[has_run_out] = bus_kw[has_run_out] = np.nan
        return voltage_pu * ~is_dead, current_a, bus_kw * ~is_dead

    def _scale_kw(self) -> float:
        voltages = np.concatenate([self.held_pu.ravel(), self.droops.voltage_pu.ravel()])
        spread_pu = np.ptp(voltages[voltages > 0]) if (voltages > 0).any() else 0
        softest = 1 / self.droops.gain_kw_per_pu[self.droops.gain_kw_per_pu > 0].min(initial=np.inf)
        driven_kw = spread_pu / max(self.circuit.drop_pu_per_kw.sum() + softest, 1e-12)
        powers = (self.supply_kw, self.load_kw, np.abs(self.droops.power_kw))
        return float(max(*(power.max(initial=0) for power in powers), driven_kw)) or 1.0

    def _by_bus(self, by_device: Floats) -> Floats:
        totals = np.zeros(self.held_pu.shape)
        np.add.at(totals.T, self.droop_bus, by_device.T)
        return totals

    def _part_sums(self, by_device: Floats) -> Floats:
        return self.circuit.part_totals(self._by_bus(by_device))[:, self.droop_bus]
