"""A device's handle on the program. It keeps the scaling of variables out of sight."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask, floats
from dcopf.base.errors import InputError
from dcopf.devices.accounts import CostAccount
from dcopf.devices.declarations import State
from dcopf.devices.horizon_end import add_end, is_pinned
from dcopf.devices.site import Site
from dcopf.devices.window import PeakAhead
from dcopf.network.model import NetworkCopy
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression, Relation, stacked
from dcopf.solvers.program.program import ABOVE_LOWER, AT_LOWER

_WIDEST_SWITCH = 1e4  # a binary is whole only to 1e-6, and so leaks that share of its power
_NOT_MISSED = Expression(np.zeros(1))


@dataclass(eq=False)
class DeviceModel:
    name: str
    builder: Builder
    account: CostAccount
    network: NetworkCopy
    site: Site
    buses: Indices
    """Its bus, or that of each member of a fleet."""
    supply_kw: Floats
    """More than the rest of the case could ever take from the device, at each step."""
    intake_kw: Floats
    """More than the rest of the case could ever give to it."""
    scale_kw: Any
    """A number, or a column with one for each member."""
    is_soft: bool = False
    """Whether soft limits may be passed."""
    slacks: list[Expression] = field(default_factory=list)
    """How far each of them is, as a share of the most that it could be."""
    states: Mapping[str, State] = field(default_factory=dict)
    linked: dict[str, Expression] = field(default_factory=dict)
    """What it has taken from other steps, as `previous_…`."""
    refills_kwh: list[Expression] = field(default_factory=list)
    peaks_ahead: list[PeakAhead] = field(default_factory=list)
    """These two are what a rolling window leaves to the steps after it."""
    missed_ends: list[Expression] = field(default_factory=list)
    """For each final value that binds it, the share of the state's range by which that is
    missed."""

    @property
    def step_hours(self) -> float:
        return self.site.time.step_hours

    def of_member(self, name: str, row: int) -> "DeviceModel":
        return replace(
            self,
            name=name,
            account=self.account.of_member(row),
            buses=self.buses[row : row + 1],
            supply_kw=self.supply_kw[row],
            intake_kw=self.intake_kw[row],
            scale_kw=float(self.scale_kw[row, 0]),
            slacks=[],
            linked={key: values[row] for key, values in self.linked.items()},
        )

    def _each_step(self, values: Floats | float) -> Floats:
        spread = np.empty(self.supply_kw.shape)
        spread[...] = values
        return spread

    # Variables

    def power(
        self,
        at_most_kw: Floats | float,
        at_least_kw: Floats | float = 0,
        *,
        name: str = "power_kw",
        unlikely: Mask | bool = False,
    ) -> Expression:
        """A power variable for each step. Where it is `unlikely`, solvers first try without it."""
        upper = np.maximum(at_most_kw, at_least_kw, out=np.empty(self.supply_kw.shape))
        return self.builder.variables(
            at_least_kw, upper, name=name, scale=self.scale_kw, guess=AT_LOWER * unlikely
        )

    def total(self, at_most_kw: Floats) -> Expression:
        """A power variable that a constraint makes the sum of others, which are at least 0."""
        return self.builder.variables(0, at_most_kw, scale=self.scale_kw, guess=ABOVE_LOWER)

    def variable(
        self, name: str, at_most: Floats | float, at_least: Floats | float = 0
    ) -> Expression:
        """A variable of any unit for each step. Its bounds must be finite."""
        return self.builder.variables(at_least, self._each_step(at_most), name=name)

    def binary(
        self, name: str, at_most: Floats | float = 1, at_least: Floats | float = 0
    ) -> Expression:
        """A variable that is 0 or 1, for each step."""
        return self.builder.variables(at_least, self._each_step(at_most), name=name, binary=True)

    def state(self, power_kw: Expression, at_most_kw: Floats, *, name: str = "on") -> Expression:
        """A binary for each step, without which this power is 0."""
        if (most_kw := at_most_kw.max()) > _WIDEST_SWITCH * self.scale_kw:
            raise InputError(
                f"{self.name!r}: nothing limits its power below {most_kw:.3g} kW, which is too far "
                "beyond the loads for a fee or a count of steps to be proven; give it a real rating"
            )
        is_on = self.binary(name, floats(at_most_kw > 0))
        self.constrain(f"power_only_while_{name}", power_kw <= at_most_kw * is_on)
        return is_on

    def square(self, power_kw: Expression, lowest_kw: Floats, highest_kw: Floats) -> Expression:
        """The exact square of a power that lies within these bounds, for use in its own step."""
        return self.builder.square(power_kw, lowest_kw, highest_kw, self.scale_kw, internal=True)

    def priced_square(self, power_kw: Expression, at_most_kw: Floats) -> Expression:
        """The square of a power from 0 up, for use in costs and in sums over time."""
        scale_kw = float(at_most_kw.max())
        return self.builder.square(power_kw, 0 * at_most_kw, at_most_kw, scale_kw, internal=False)

    def square_voltage(self) -> Expression:
        """V² at the device's bus, in pu."""
        return self._at_buses(self.network.square_voltage)

    def voltage(self) -> Expression:
        """V at the device's bus, in pu."""
        return self._at_buses(self.network.voltage)

    def _at_buses(self, of_bus: Callable[[int], Expression]) -> Expression:
        values = [of_bus(bus) for bus in self.buses.tolist()]
        return values[0] if self.supply_kw.ndim == 1 else stacked(values)

    def slack(self, size: float) -> Expression:
        """Zero, unless limits are soft: then by how much one is passed, up to `size`."""
        if not self.is_soft or not size:
            return Expression(np.zeros(self.supply_kw.shape))
        excess = self.variable("slack", size)
        self.slacks.append(excess / size)
        return excess

    # States

    def state_variable(
        self,
        output: str,
        at_least: Floats | float,
        at_most: Floats | float,
        *,
        physical: tuple[float, float] | None = None,
    ) -> Expression:
        """The value of a declared state at the end of each step, which ends at its `final`.

        To explain an infeasible case, the limits may give as far as the `physical` range.
        """
        state = self._declared(output)
        has_end = state.final is not None and self.site.recourse is None
        lowest, highest = self._each_step(at_least), self._each_step(at_most)
        if is_bounded := has_end and is_pinned(state, self.site):
            assert not isinstance(state.final, Expression)
            lowest[..., -1:] = state.final
            self.missed_ends.append(_NOT_MISSED)
            if not state.may_end_above:
                highest[..., -1:] = state.final
        floor, ceiling = physical or (at_least, at_most)
        if self.is_soft and (span := float(np.max(ceiling) - np.min(floor))):
            values, excess = self.variable(output, ceiling, floor), self.slack(span)
            self.constrain(f"least_{output}", values + excess >= lowest)
            self.constrain(f"most_{output}", values - excess <= highest)
        else:
            values = self.builder.variables(lowest, highest, name=output)
        if has_end and not is_bounded:
            add_end(self, state, values[-1:], float(np.max(ceiling) - np.min(floor)))
        return values

    def previous(self, output: str, values: Expression) -> Expression:
        """A declared state one step earlier, wherever that step lies: before the horizon, in an
        earlier rolling window, or in the normal operation from which a contingency starts.
        """
        initial, recourse = self._declared(output).initial, self.site.recourse
        if recourse and recourse.previous:
            before = recourse.previous(self.name, output)
        elif self.states[output].wraps:
            before = values.delayed(1, wraps=True)
        elif initial is None or isinstance(initial, Expression):
            first = values[..., :1] if initial is None else initial
            steps = self.site.time.steps
            before = values.delayed(1) + first.repeated(steps) * np.eye(1, steps)[0]
        else:
            before = values.delayed(1, outside=initial)
        self.linked[f"previous_{output}"] = before
        return before

    def has_previous(self, output: str) -> Mask:
        """False at a first step into which nothing leads."""
        is_known = self._declared(output).initial is not None or self.states[output].wraps
        is_linked = is_known or bool(self.site.recourse and self.site.recourse.previous)
        return (np.arange(self.site.time.steps) > 0) | is_linked

    def scheduled(self, output: str) -> Expression:
        """In a contingency, what normal operation has for this output at the same time."""
        if self.site.recourse is None:
            raise InputError(f"{self.name!r}: only a contingency has a schedule to look at")
        return self.site.recourse.scheduled(self.name, output)

    def _declared(self, output: str) -> State:
        if output not in self.states:
            raise InputError(f"{self.name!r}: carried_states does not declare {output!r}")
        return self.states[output]

    # Constraints

    def constrain(self, name: str, relation: Relation, *, where: Mask | None = None) -> None:
        """A comparison such as `output <= rating * on`, at each step or `where` it applies."""
        self.builder.constrain(name, relation, where=where)

    def exclusive(
        self,
        first: Expression,
        second: Expression,
        *,
        cancelling: Mask | bool = False,
        parts: tuple[Expression, ...] = (),
    ) -> None:
        """A complementarity constraint: at most one of two variables is above 0 at each step."""
        self.builder.exclusive(first, second, cancelling=cancelling, parts=parts)

    def limit_sums(
        self,
        name: str,
        amounts: Expression,
        periods: Indices,
        most: Floats | float,
        spent: float = 0,
    ) -> None:
        """The amounts of each period add up to `most` at most. Of the first, some is spent."""
        left = np.full(int(periods.max()) + 1, most, dtype=np.float64)
        left[0] = max(left[0] - spent, 0)
        self.builder.add_to(self.builder.rows(name, left.shape, -np.inf, left)[periods], amounts)

    # Costs

    def pay(self, part: str, amount: Expression) -> None:
        """Add an amount of money at each step to a part of the cost."""
        self.account.pay(part, amount)

    def pay_per_day(self, part: str, amount: float) -> None:
        self.pay(part, Expression(np.full(self.supply_kw.shape, amount * self.step_hours / 24)))

    def pay_per_kwh(self, part: str, price: Floats | float, power_kw: Expression) -> None:
        self.pay(part, price * self.step_hours * power_kw)

    def pay_per_kw2h(self, part: str, price: float, power_kw: Expression) -> None:
        """Add price·P²·Δ for a plain variable P."""
        self.account.pay_square(part, price * self.step_hours, power_kw, self.scale_kw)

    def penalise(self, amount: Expression) -> None:
        """Add to the objective what is no real cost, such as the value of a window's end."""
        self.builder.minimise(amount)
