"""The values that users' constraints and objectives take in a schedule, apart from any program."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcopf.base.arrays import Floats, floats
from dcopf.base.checks import Check
from dcopf.case.constraints.quantities import reporting, selection
from dcopf.case.constraints.records import Constraint, Objective, Term
from dcopf.data.schema.time import Time
from dcopf.devices import reactive, wiring
from dcopf.devices.base import Device, Schedule
from dcopf.devices.site import Site
from dcopf.network.ac.phasors import state_of_schedule
from dcopf.network.circuit import Circuit

NETWORK = "network"
"""Pays those terms of an objective that belong to no device."""
_RELATIVE, _ABSOLUTE, _VOLTAGE_PU = 1e-6, 1e-9, 1e-8


@dataclass(frozen=True, eq=False)
class Operation:
    """What happened at each step of a horizon. The network's arrays have a row for each step."""

    site: Site
    devices: Sequence[Device]
    circuit: Circuit
    outputs: Mapping[str, Schedule]
    voltage_pu: Floats
    current_a: Floats

    @property
    def time(self) -> Time:
        return self.site.time

    def by_owner(self, term: Term) -> dict[str, Floats]:
        """The quantity of a term, with its delay and without its weight."""
        if term.quantity is None:
            return {NETWORK: self.time.values(1)}
        chosen = selection(term.quantity, self.devices, self.circuit)
        if not chosen.positions:
            names = reporting(chosen, self.outputs)
            values = {name: self.outputs[name][chosen.output] for name in names}
        else:
            values = {NETWORK: self._of_network(chosen.output)[:, chosen.positions].sum(axis=1)}
        steps, delay = self.time.steps, term.delay_steps
        return {name: np.pad(own, (delay, 0))[:steps] for name, own in values.items()}

    def _of_network(self, output: str) -> Floats:
        circuit = self.circuit
        if output == "flow_kw":
            return self._flow_kw
        if output == "loss_kw":
            return circuit.loss_kw(self.current_a)
        if output == "current_a" and circuit.has_ac_lines:
            return np.where(circuit.is_ac_line, np.abs(self.current_a), self.current_a)
        return self.voltage_pu if output == "voltage_pu" else self.current_a

    @cached_property
    def _flow_kw(self) -> Floats:
        """On AC, the sizes of voltage and current do not tell it, so it takes a power flow."""
        circuit, site = self.circuit, self.site
        flow_kw = self.voltage_pu[:, circuit.from_bus] * self.current_a * circuit.kw_per_ampere
        if circuit.has_ac_lines:
            kva = np.asarray(
                1j * reactive.injected_kvar(site, self.outputs, circuit), np.complex128
            )
            for device in site.devices:
                powers_kw = device.terminal_injections(self.outputs[device.name])
                for bus, power_kw in zip(wiring.buses(device, site), powers_kw, strict=True):
                    kva[:, circuit.position(bus)] += power_kw
            state = state_of_schedule(circuit, kva, self.voltage_pu)
            flow_kw[:, circuit.is_ac_line] = state.flow_kw
        return flow_kw

    def step_values(self, terms: Sequence[Term], *, in_sum: bool) -> Floats:
        time = self.time
        weighted = (
            term.factors(time, in_sum=in_sum) * values
            for term in terms
            for values in self.by_owner(term).values()
        )
        return sum(weighted, time.values(0))

    def values(self, constraint: Constraint) -> Floats:
        """At each step, the value for the period that it lies in."""
        amounts = self.step_values(constraint.terms, in_sum=constraint.per != "step")
        return self._over_periods(constraint, amounts)

    def _over_periods(self, constraint: Constraint, amounts: Floats) -> Floats:
        periods, counts = constraint.periods(self.time), constraint.counts(self.time)
        return floats(np.bincount(periods, amounts * counts)[periods])

    def excess(self, constraint: Constraint) -> Floats:
        """How far it is broken. That of a period shows at its last step that counts."""
        time, values = self.time, self.values(constraint)
        (least, most), counted = constraint.limits(time), np.flatnonzero(constraint.counts(time))
        last = counted[np.diff(constraint.periods(time)[counted], append=-1) != 0]
        excess = np.zeros(time.steps)
        excess[last] = np.maximum(least - values, values - most)[last]
        return excess

    def tolerance(self, constraint: Constraint) -> Floats:
        """What the audit's tolerances on its quantities add up to."""
        time, allowed = self.time, np.zeros(self.time.steps)
        for term in constraint.terms:
            factors = np.abs(term.factors(time, in_sum=constraint.per != "step"))
            allowed += factors * sum(self._error(term, own) for own in self.by_owner(term).values())
        return _ABSOLUTE + self._over_periods(constraint, allowed)

    def _error(self, term: Term, values: Floats) -> float:
        name, size = term.quantity or "", float(np.abs(values).max())
        if name.endswith("voltage_pu"):
            return _VOLTAGE_PU * max(size, 1)
        if name.endswith("current_a"):
            return _RELATIVE * self._largest_kw / float(self.circuit.kw_per_ampere.min())
        if name.endswith(("_kwh", "_kg")):
            return _RELATIVE * max(size, self._largest_kw * self.time.step_hours)
        return _RELATIVE * max(size, self._largest_kw if name.endswith("_kw") else 1)

    @cached_property
    def _largest_kw(self) -> float:
        return max(float(np.abs(own["power_kw"]).max()) for own in self.outputs.values())

    def check(self, constraint: Constraint) -> Check:
        """The excess is scaled, so that its tolerance is 10⁻⁶ whatever its unit."""
        scaled = _RELATIVE * self.excess(constraint) / self.tolerance(constraint)
        return Check("constraint", "its limit", scaled)

    def costs(self, objective: Objective) -> dict[str, Floats]:
        """By owner and step."""
        costs: dict[str, Floats] = {}
        for term in objective.terms:
            prices = term.factors(self.time, in_sum=True)
            for owner, values in self.by_owner(term).items():
                costs[owner] = costs.get(owner, 0) + prices * values
        return costs
