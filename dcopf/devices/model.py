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
    """The means by which a device adds its variables, constraints and costs to the program.

    dcopf makes one for each device and passes it to `Device.formulate`. Each variable is an
    `Expression` with one element for each step. Write everything in kW, kWh and pu, because the
    model scales it for the solver.

    Examples
    --------
    This is the `formulate` of a device that is off or draws at least 2 kW, and earns 0.1 for each
    kWh.

    >>> def formulate(self, model, site):
    ...     drawn_kw = model.power(model.intake_kw)
    ...     on = model.state(drawn_kw, model.intake_kw)
    ...     model.constrain("least_power", drawn_kw >= 2 * on)
    ...     model.pay_per_kwh("hydrogen", -0.1, drawn_kw)
    ...     return {"power_kw": -drawn_kw, "on": on}
    """

    name: str
    """This is the name of the device."""
    builder: Builder
    """The builder holds the whole program. Its methods `variables(lower, upper)`, `require`,
    `require_zero` and `exclusive` add variables and constraints that have no names."""
    account: CostAccount
    network: NetworkCopy
    site: Site
    buses: Indices
    """These are the positions of the device's bus, or of the bus of each member of a fleet."""
    supply_kw: Floats
    """The device can give at most this power at each step, in kW. It is the device's rating, cut to
    a bound on what the rest of the case could take."""
    intake_kw: Floats
    """The device can take at most this power at each step, in kW. It is the device's rating, cut to
    a bound on what the rest of the case could give."""
    scale_kw: Any
    """Powers are scaled by this number, in kW. A fleet has a column with one for each member."""
    is_soft: bool = False
    """If true, soft limits may be violated."""
    slacks: list[Expression] = field(default_factory=list)
    """Each slack is the violation of a soft limit, as a share of the most that it could be."""
    states: Mapping[str, State] = field(default_factory=dict)
    linked: dict[str, Expression] = field(default_factory=dict)
    """These are the values that the device has taken from other steps, as `previous_…`."""
    refills_kwh: list[Expression] = field(default_factory=list)
    """A rolling window leaves these energies, in kWh, for later steps to restore."""
    peaks_ahead: list[PeakAhead] = field(default_factory=list)
    """A rolling window leaves these peaks to the steps after it."""
    missed_ends: list[Expression] = field(default_factory=list)
    """Each is the share of a state's range by which a binding final value is missed."""

    @property
    def step_hours(self) -> float:
        """The length of a step, in hours."""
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
        """Add a power variable for each step.

        Parameters
        ----------
        at_most_kw : float or numpy.ndarray
            The upper bound, in kW. It is raised to the lower bound where it lies below that.
        at_least_kw : float or numpy.ndarray, default 0
            The lower bound, in kW. It may be negative.
        name : str, default "power_kw"
            The name of the variable in an exported program.
        unlikely : bool or numpy.ndarray, default False
            True at the steps where the power will probably be at its lower bound. Solvers try that
            first. The hint does not change the optimum.

        Returns
        -------
        Expression
            The power at each step, in kW.
        """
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
        """Add a continuous variable of any unit for each step.

        Parameters
        ----------
        name : str
            The name of the variable in an exported program.
        at_most : float or numpy.ndarray
            The upper bound, which must be finite.
        at_least : float or numpy.ndarray, default 0
            The lower bound, which must be finite.

        Returns
        -------
        Expression
            The variable at each step.
        """
        return self.builder.variables(at_least, self._each_step(at_most), name=name)

    def binary(
        self, name: str, at_most: Floats | float = 1, at_least: Floats | float = 0
    ) -> Expression:
        """Add a variable that is 0 or 1 for each step.

        Parameters
        ----------
        name : str
            The name of the variable in an exported program.
        at_most : float or numpy.ndarray, default 1
            The upper bound. Where it is 0, the variable is fixed at 0.
        at_least : float or numpy.ndarray, default 0
            The lower bound. Where it is 1, the variable is fixed at 1.

        Returns
        -------
        Expression
            The variable at each step.
        """
        return self.builder.variables(at_least, self._each_step(at_most), name=name, binary=True)

    def state(self, power_kw: Expression, at_most_kw: Floats, *, name: str = "on") -> Expression:
        """Add a binary variable for each step that must be 1 for a power to flow.

        The constraint is `power_kw <= at_most_kw * on`. For a value that passes from step to step,
        such as stored energy, use `state_variable`.

        Parameters
        ----------
        power_kw : Expression
            A power of at least 0, in kW.
        at_most_kw : numpy.ndarray
            The upper bound of that power at each step, in kW.
        name : str, default "on"
            The name of the variable in an exported program.

        Returns
        -------
        Expression
            The binary variable at each step.

        Raises
        ------
        InputError
            If the bound lies so far above the loads that the solver's tolerance on a binary would
            let power flow while it is 0.
        """
        if (most_kw := at_most_kw.max()) > _WIDEST_SWITCH * self.scale_kw:
            raise InputError(
                f"{self.name!r}: nothing limits its power below {most_kw:.3g} kW, which is too far "
                "beyond the loads for a fee or a count of steps to be proven; give it a real rating"
            )
        is_on = self.binary(name, floats(at_most_kw > 0))
        self.constrain(f"power_only_while_{name}", power_kw <= at_most_kw * is_on)
        return is_on

    def square(self, power_kw: Expression, lowest_kw: Floats, highest_kw: Floats) -> Expression:
        """Return the exact square of a power, for use within its own step, as in a loss.

        Parameters
        ----------
        power_kw : Expression
            The power, in kW.
        lowest_kw, highest_kw : numpy.ndarray
            The bounds of that power at each step, in kW.

        Returns
        -------
        Expression
            The square at each step, in kW². For a quadratic cost, use `pay_per_kw2h` instead.
        """
        return self.builder.square(power_kw, lowest_kw, highest_kw, self.scale_kw, internal=True)

    def priced_square(self, power_kw: Expression, at_most_kw: Floats) -> Expression:
        """The square of a power from 0 up, for use in costs and in sums over time."""
        scale_kw = float(at_most_kw.max())
        return self.builder.square(power_kw, 0 * at_most_kw, at_most_kw, scale_kw, internal=False)

    def square_voltage(self) -> Expression:
        """Return the square of the voltage at the device's bus.

        Returns
        -------
        Expression
            V² at each step, with V in pu.
        """
        return self._at_buses(self.network.square_voltage)

    def voltage(self) -> Expression:
        """Return the voltage at the device's bus.

        Returns
        -------
        Expression
            The voltage at each step, in pu.
        """
        return self._at_buses(self.network.voltage)

    def _at_buses(self, of_bus: Callable[[int], Expression]) -> Expression:
        values = [of_bus(bus) for bus in self.buses.tolist()]
        return values[0] if self.supply_kw.ndim == 1 else stacked(values)

    def slack(self, size: float) -> Expression:
        """Return the violation of a soft limit, up to `size`. It is 0 unless limits are soft."""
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
        """Add the variable of a state that `Device.carried_states` declares.

        The model makes the state end at its `final` value, or prices what it lacks.

        Parameters
        ----------
        output : str
            The name of the state, such as `"energy_kwh"`.
        at_least, at_most : float or numpy.ndarray
            The limits of the state at the end of each step, in its own unit.
        physical : tuple of float, optional
            The lowest and the highest value that are physically possible. To explain an infeasible
            case, the limits may be relaxed this far.

        Returns
        -------
        Expression
            The state at the end of each step.

        Raises
        ------
        InputError
            If the device does not declare this state.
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
        """Return the value that a declared state had one step earlier.

        That step may lie before the horizon, in an earlier rolling window, or in the normal
        operation from which a contingency starts. A device that takes its earlier values from here
        therefore works in all these analyses.

        Parameters
        ----------
        output : str
            The name of the state.
        values : Expression
            The state at the end of each step.

        Returns
        -------
        Expression
            The state at the beginning of each step. If nothing leads into the first step, that step
            gets its own value.

        Raises
        ------
        InputError
            If the device does not declare this state.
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
        """Return the steps at which a declared state has an earlier value.

        Parameters
        ----------
        output : str
            The name of the state.

        Returns
        -------
        numpy.ndarray of bool
            True at every step, except at a first step that has no earlier value. Pass it as `where`
            to a constraint such as a ramp limit.
        """
        is_known = self._declared(output).initial is not None or self.states[output].wraps
        is_linked = is_known or bool(self.site.recourse and self.site.recourse.previous)
        return (np.arange(self.site.time.steps) > 0) | is_linked

    def scheduled(self, output: str) -> Expression:
        """In a contingency, return what an output is in normal operation at the same time.

        Parameters
        ----------
        output : str
            The name of one of the device's outputs.

        Returns
        -------
        Expression
            The output of normal operation at each step.

        Raises
        ------
        InputError
            If the model is that of normal operation.
        """
        if self.site.recourse is None:
            raise InputError(f"{self.name!r}: only a contingency has a schedule to look at")
        return self.site.recourse.scheduled(self.name, output)

    def _declared(self, output: str) -> State:
        if output not in self.states:
            raise InputError(f"{self.name!r}: carried_states does not declare {output!r}")
        return self.states[output]

    # Constraints

    def constrain(self, name: str, relation: Relation, *, where: Mask | None = None) -> None:
        """Add a linear constraint for each step.

        Parameters
        ----------
        name : str
            The name of the constraint in an exported program.
        relation : Relation
            A comparison of expressions by `<=`, `>=` or `==`, such as `output <= rating * on`.
        where : numpy.ndarray of bool, optional
            True at the steps where the constraint applies. By default, it applies at all steps.
        """
        self.builder.constrain(name, relation, where=where)

    def exclusive(
        self,
        first: Expression,
        second: Expression,
        *,
        cancelling: Mask | bool = False,
        parts: tuple[Expression, ...] = (),
    ) -> None:
        """Add a complementarity constraint, so that at most one of two variables is above 0.

        It holds at each step. For example, it keeps a battery from charging and discharging at
        once.

        Parameters
        ----------
        first, second : Expression
            Two variables with a lower bound of 0, as `power` or `variable` returns them.
        cancelling : bool or numpy.ndarray, default False
            True where taking the same amount off both variables breaks no constraint and raises no
            cost. That is then done to the solution, so the solver need not branch.
        parts : tuple of Expression, optional
            Variables that add up to `first`. Naming them tightens the relaxation.
        """
        self.builder.exclusive(first, second, cancelling=cancelling, parts=parts)

    def limit_sums(
        self,
        name: str,
        amounts: Expression,
        periods: Indices,
        most: Floats | float,
        spent: float = 0,
    ) -> None:
        """Limit the sum of some amounts in each period, such as each day.

        Parameters
        ----------
        name : str
            The name of the constraint in an exported program.
        amounts : Expression
            The amount at each step. It is not multiplied by the length of the step.
        periods : numpy.ndarray of int
            The period to which each step belongs, counted from 0.
        most : float or numpy.ndarray
            The limit on each sum, as one number or as one for each period.
        spent : float, default 0
            The part of the first period's limit that was used before the first step.
        """
        left = np.full(int(periods.max()) + 1, most, dtype=np.float64)
        left[0] = max(left[0] - spent, 0)
        self.builder.add_to(self.builder.rows(name, left.shape, -np.inf, left)[periods], amounts)

    # Costs

    def pay(self, part: str, amount: Expression) -> None:
        """Add a cost to the objective.

        Parameters
        ----------
        part : str
            The part of the cost to which it belongs. `Device.costs` must use the same name.
        amount : Expression
            The money that is paid at each step. An income is negative.
        """
        self.account.pay(part, amount)

    def pay_per_day(self, part: str, amount: float) -> None:
        self.pay(part, Expression(np.full(self.supply_kw.shape, amount * self.step_hours / 24)))

    def pay_per_kwh(self, part: str, price: Floats | float, power_kw: Expression) -> None:
        """Add the cost price·P·Δ at each step, where Δ is the length of a step in hours.

        Parameters
        ----------
        part : str
            The part of the cost to which it belongs. `Device.costs` must use the same name.
        price : float or numpy.ndarray
            The price per kWh. An income is negative.
        power_kw : Expression
            The power P, in kW.
        """
        self.pay(part, price * self.step_hours * power_kw)

    def pay_per_kw2h(self, part: str, price: float, power_kw: Expression) -> None:
        """Add the cost price·P²·Δ at each step, where Δ is the length of a step in hours.

        Parameters
        ----------
        part : str
            The part of the cost to which it belongs. `Device.costs` must use the same name.
        price : float
            The price per kW² and hour, which must be at least 0.
        power_kw : Expression
            The power P, in kW. It must be a variable as `power` returns it, not a sum or a
            multiple.
        """
        self.account.pay_square(part, price * self.step_hours, power_kw, self.scale_kw)

    def penalise(self, amount: Expression) -> None:
        """Add a term to the objective that is not a real cost, such as a window's end value."""
        self.builder.minimise(amount)
