"""A device's handle on the program."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.base.errors import InputError
from dcopf.network.model import NetworkCopy
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression, stacked
from dcopf.solvers.program.program import ABOVE_LOWER, AT_LOWER

_WIDEST_SWITCH = 1e4  # a binary is whole only to 1e-6, and so leaks that share of its power


@dataclass(eq=False)
class DeviceModel:
    name: str
    builder: Builder
    network: NetworkCopy
    buses: Indices
    """Its bus, or that of each member of a fleet."""
    step_hours: float
    supply_kw: Floats
    """More than the rest of the case could ever take from the device, at each step."""
    intake_kw: Floats
    """More than the rest of the case could ever give to it."""
    scale_kw: Any
    """A number, or a column with one for each member."""
    may_yield: bool = False
    weight: float = 1
    """How often its costs count in the objective."""
    slacks: list[Expression] = field(default_factory=list)
    """How far each limit that yields is passed."""
    _costs: list[tuple[str, Expression]] = field(default_factory=list)
    _square_costs: list[tuple[str, Expression, float]] = field(default_factory=list)

    def power(
        self,
        at_most_kw: Floats | float,
        at_least_kw: Floats | float = 0,
        *,
        unlikely: Mask | bool = False,
    ) -> Expression:
        """A power variable for each step. Where it is `unlikely`, solvers first try without it."""
        upper = np.maximum(at_most_kw, at_least_kw, out=np.empty(self.supply_kw.shape))
        return self.builder.variables(
            at_least_kw, upper, scale=self.scale_kw, guess=AT_LOWER * unlikely
        )

    def total(self, at_most_kw: Floats) -> Expression:
        """A power variable that a row makes the sum of others, which are at least 0."""
        return self.builder.variables(0, at_most_kw, scale=self.scale_kw, guess=ABOVE_LOWER)

    def state(self, power_kw: Expression, at_most_kw: Floats) -> Expression:
        """A binary for each step, without which this power is 0."""
        if (most_kw := at_most_kw.max()) > _WIDEST_SWITCH * self.scale_kw:
            raise InputError(
                f"{self.name!r}: nothing limits its power below {most_kw:.3g} kW, which is too far "
                "beyond the loads for a fee or a count of steps to be proven; give it a real rating"
            )
        is_on = self.builder.variables(0, np.where(at_most_kw > 0, 1.0, 0.0), binary=True)
        self.builder.require(power_kw - at_most_kw * is_on, at_most=0)
        return is_on

    def square(self, power_kw: Expression, lowest_kw: Floats, highest_kw: Floats) -> Expression:
        """The exact square of a power that lies within these bounds, for use in its own step."""
        return self.builder.square(power_kw, lowest_kw, highest_kw, self.scale_kw, internal=True)

    def square_voltage(self) -> Expression:
        """V² at the device's bus, in pu."""
        return self._at_buses(self.network.square_voltage)

    def voltage(self) -> Expression:
        """V at the device's bus, in pu."""
        return self._at_buses(self.network.voltage)

    def _at_buses(self, of_bus: Callable[[int], Expression]) -> Expression:
        values = [of_bus(bus) for bus in self.buses.tolist()]
        return values[0] if self.supply_kw.ndim == 1 else stacked(values)

    def of_member(self, name: str, row: int) -> "DeviceModel":
        return replace(
            self,
            name=name,
            buses=self.buses[row : row + 1],
            supply_kw=self.supply_kw[row],
            intake_kw=self.intake_kw[row],
            scale_kw=float(self.scale_kw[row, 0]),
            slacks=[],
            _costs=[(part, amount[row]) for part, amount in self._costs],
            _square_costs=[(part, kw[row], price) for part, kw, price in self._square_costs],
        )

    def cap(self, amounts: Expression, periods: Indices, most: float, spent: float) -> None:
        """The amounts of each period add up to `most` at most. Of the first, some is spent."""
        left = np.full(int(periods[-1]) + 1, float(most))
        left[0] = max(most - spent, 0)
        self.builder.add_to(self.builder.rows(left.shape, -np.inf, left)[periods], amounts)

    def slack(self, size: float) -> Expression:
        """Zero, unless limits may yield: then by how much one does at each step, up to `size`."""
        if not self.may_yield or not size:
            return Expression(np.zeros(self.supply_kw.shape))
        excess = self.builder.variables(0, np.full(self.supply_kw.shape, size))
        self.slacks.append(excess / size)
        return excess

    def stored_energy(self, lowest_kwh: Floats, highest_kwh: Floats, full_kwh: float) -> Expression:
        """Energy within limits, which may yield as far as empty and full."""
        if not self.may_yield or not full_kwh:
            return self.builder.variables(lowest_kwh, highest_kwh)
        energy, excess = (
            self.builder.variables(0, np.full(lowest_kwh.shape, full_kwh)) for _ in "ab"
        )
        self.builder.require(energy + excess, at_least=lowest_kwh)
        self.builder.require(energy - excess, at_most=highest_kwh)
        self.slacks.append(excess / full_kwh)
        return energy

    def pay(self, part: str, amount: Expression) -> None:
        """Add an amount of money at each step to a part of the cost."""
        self.builder.minimise(amount if self.weight == 1 else self.weight * amount)
        self._costs.append((part, amount))

    def pay_per_day(self, part: str, amount: float) -> None:
        self.pay(part, Expression(np.full(self.supply_kw.shape, amount * self.step_hours / 24)))

    def pay_per_kwh(self, part: str, price: Floats | float, power_kw: Expression) -> None:
        self.pay(part, price * self.step_hours * power_kw)

    def pay_per_kw2h(self, part: str, price: float, power_kw: Expression) -> None:
        """Add price·P²·Δ for a plain variable P."""
        self.builder.minimise_square(power_kw, self.weight * price * self.step_hours)
        self._square_costs.append((part, power_kw, price * self.step_hours))

    def linear_costs(self) -> list[tuple[str, Expression]]:
        """Its costs, each with its part, in a form that a row can hold."""
        costs = list(self._costs)
        for part, kw, price in self._square_costs:
            if price:
                ends_kw = self.builder.range_of(kw)
                square = self.builder.square(kw, *ends_kw, self.scale_kw, internal=False)
                costs.append((part, price * square))
        return costs

    def costs(self, point: Floats) -> dict[str, Any]:
        """Each part's share of the objective at a solution: a number, or one for each member."""
        totals: dict[str, Any] = {}
        time = None if self.supply_kw.ndim == 1 else -1
        for part, amount in self._costs:
            totals[part] = totals.get(part, 0) + amount.value(point).sum(axis=time)
        for part, power_kw, weight in self._square_costs:
            totals[part] = totals.get(part, 0) + weight * (power_kw.value(point) ** 2).sum(
                axis=time
            )
        return totals
