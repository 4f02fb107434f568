"""A dispatchable generator with a quadratic cost, ramps and commitment."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, ValidationInfo

from dcopf.base.arrays import Floats, floats
from dcopf.base.checks import Check, within
from dcopf.base.errors import exact
from dcopf.data.schema.fields import NonNegative, not_above, switch
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import EmissionSeries, PriceSeries
from dcopf.devices.base import AS_SCHEDULED, Device, Outputs, Schedule, price_warnings
from dcopf.devices.declarations import ForecastErrors, ReachedLimit, SetPoint, StandbyStart, State
from dcopf.devices.emissions import emission_warnings
from dcopf.devices.model import DeviceModel
from dcopf.devices.outage_start import elapsed_steps, ready_shares
from dcopf.devices.scaling import scaled
from dcopf.devices.site import Site
from dcopf.devices.sources.commitment import Commitment, ScheduledCommitment
from dcopf.solvers.program.expression import Expression


class Standby(Record):
    """Lets a generator start in an unforeseen outage, even if it was planned to be off.

    Examples
    --------
    >>> standby = dcopf.Standby(start_delay_minutes=10)
    """

    start_delay_minutes: NonNegative = 0
    """The generator gives power this many minutes after the outage begins."""


def _implied_by_standby(commitment: object, info: ValidationInfo) -> object:
    return {} if commitment is None and info.data.get("standby") else commitment


class Generator(Device):
    """A dispatchable generator, such as a diesel set, a microturbine or a fuel cell.

    While it is on, its output P lies between `min_kw` and `max_kw`, and each hour costs

        no_load_cost_per_hour + cost_per_kwh·P + cost_per_kw2h·P²

    It is always on, unless it has `commitment` or `standby`.

    Examples
    --------
    This unit may be switched off, but runs for at least two hours once it has started.

    >>> diesel = dcopf.Generator(
    ...     name="diesel",
    ...     min_kw=6,
    ...     max_kw=20,
    ...     cost_per_kwh=0.3,
    ...     commitment=dcopf.Commitment(min_up_hours=2, start_cost=5),
    ... )
    """

    kind = "generator"
    first_stage: ClassVar[tuple[str, ...]] = ("on",)

    max_kw: NonNegative
    """The generator gives at most this power, in kW."""
    min_kw: Annotated[NonNegative, not_above("max_kw")] = 0
    """While it is on, the generator gives at least this power, in kW."""
    cost_per_kwh: PriceSeries
    """The fuel costs this amount for each kWh of output. This is the linear part of the fuel
    cost."""
    cost_per_kw2h: NonNegative = 0
    """Each hour costs this amount times the square of the output in kW. This is the quadratic part
    of the fuel cost."""
    no_load_cost_per_hour: NonNegative = 0
    """This amount is paid for each hour in which the generator is on, whatever its output."""
    ramp_kw_per_hour: NonNegative | None = None
    """While the generator stays on, its output may rise or fall by at most this many kW in an
    hour."""
    ramp_down_kw_per_hour: NonNegative | None = None
    """The output may fall by at most this many kW in an hour. The default is `ramp_kw_per_hour`."""
    initial_kw: Annotated[NonNegative | None, not_above("max_kw")] = None
    """The generator gives this power before the first step, in kW. Without it, a generator that is
    on already has no ramp limit in the first step."""
    standby: Annotated[Standby | None, switch()] = None
    """With `true` or a table, the generator may start in an unforeseen outage. This implies
    `commitment`."""
    commitment: Annotated[Commitment | None, BeforeValidator(_implied_by_standby)] = None
    """With this table, the generator may be switched on and off. The table may be empty."""
    emissions_kg_per_kwh: EmissionSeries | None = None
    """The generator [emits](constraints.md#emissions) this many kg for each kWh of output."""
    no_load_emissions_kg_per_hour: NonNegative = 0
    """The generator also emits this many kg in each hour in which it is on, whatever its output."""

    @property
    def _was_on(self) -> bool:
        if self.commitment is None:
            return True
        given = self.commitment.initially_on
        return bool(self.initial_kw) if given is None else given

    def _change_limits_kw(self, hours: float) -> tuple[float, float, float, float]:
        """The most that output rises and falls while on, and jumps at a start and a stop."""
        up, down = self.ramp_kw_per_hour, self.ramp_down_kw_per_hour
        rise_kw = np.inf if up is None else up * hours
        fall_kw = rise_kw if down is None else down * hours
        commitment = self.commitment or Commitment.model_construct()
        start_kw = (
            max(rise_kw, self.min_kw) if commitment.startup_kw is None else commitment.startup_kw
        )
        stop_kw = (
            max(fall_kw, self.min_kw) if commitment.shutdown_kw is None else commitment.shutdown_kw
        )
        return rise_kw, fall_kw, start_kw, stop_kw

    def conflicts(self, site: Site) -> Iterator[str]:
        commitment, rise_kw = self.commitment, self._change_limits_kw(site.time.step_hours)[0]
        must_run = commitment is None or (
            self._was_on and commitment.steps_owed(site.time, was_on=True)
        )
        if must_run and self.initial_kw is not None and self.initial_kw + rise_kw < self.min_kw:
            yield "initial_kw: it must stay on, but one step's ramp does not reach min_kw"
        if commitment is None:
            return
        for key, verb in (("startup_kw", "start"), ("shutdown_kw", "stop")):
            if (limit_kw := getattr(commitment, key)) is not None and limit_kw < self.min_kw:
                least = exact(self.min_kw)
                yield f"commitment.{key}: is below min_kw ({least}), so it cannot {verb}"
        if self.initial_kw and not self._was_on:
            yield f"commitment.initially_on: is false, but initial_kw is {exact(self.initial_kw)}"

    def carried_states(self, site: Site) -> tuple[State, ...]:
        if site.time.repeats:
            return (State("power_kw", is_self_managed=True, wraps=True),)
        initial_kw = (self.initial_kw or 0) if self._knows_initial_output else None
        return (State("power_kw", initial_kw, is_self_managed=True),)

    def output_emission_rates(self, site: Site) -> dict[str, Any]:
        if self.emissions_kg_per_kwh is None and not self.no_load_emissions_kg_per_hour:
            return {}
        per_kwh = 0 if self.emissions_kg_per_kwh is None else self.emissions_kg_per_kwh
        return {"power_kw": site.time.values(per_kwh), "on": self.no_load_emissions_kg_per_hour}

    def reached_limits(self, schedule: Schedule, site: Site) -> Iterator[ReachedLimit]:
        power_kw = schedule["power_kw"]
        yield ReachedLimit.of("max_kw", "rating", power_kw, self.max_kw)
        is_on = site.time.values(schedule.get("on", 1)) > 0.5
        was_on = np.append(self._was_on and self.initial_kw is not None, is_on[:-1])
        change_kw = np.diff(power_kw, prepend=self.initial_kw or 0)
        rise = (is_on & was_on) * change_kw / site.time.step_hours
        up, down = self.ramp_kw_per_hour, self.ramp_down_kw_per_hour
        if up is not None:
            change = np.abs(rise) if down is None else rise
            yield ReachedLimit.of("ramp_kw_per_hour", "ramp limit", change, up)
        if down is not None:
            yield ReachedLimit.of("ramp_down_kw_per_hour", "ramp-down limit", -rise, down)

    def standby_start(self) -> StandbyStart | None:
        return StandbyStart("on", self.standby.start_delay_minutes / 60) if self.standby else None

    def in_contingency(self, site: Site) -> "Generator":
        """If it is on, it may rise by its ramp, and fall at once as far as 0."""
        changes: dict[str, Any] = {"min_kw": 0, "ramp_down_kw_per_hour": np.inf, "cost_per_kw2h": 0}
        if self.standby:
            from dcopf.devices.sources.starting import Starting

            changes["start_kw"] = self._change_limits_kw(site.time.step_hours)[2]
            changes["delay_hours"] = self.standby.start_delay_minutes / 60
            return Starting.model_construct(**dict(self) | changes)
        return self._committed_as_scheduled().model_copy(update=changes)

    def in_ride_through(self, site: Site, hours: tuple[float, float]) -> "Generator":
        """If it is on, or has started, it may give anything up to its rating."""
        unit, start = self._committed_as_scheduled(), self.standby_start()
        unset = ["ramp_kw_per_hour", "ramp_down_kw_per_hour", "standby"]
        unset += ["commitment"] if start and start.delay_hours <= hours[0] else []
        return unit.model_copy(update=dict.fromkeys(unset) | {"min_kw": 0, "cost_per_kw2h": 0})

    def in_worst_case(
        self, errors: ForecastErrors, site: Site
    ) -> "Sequence[Device | Literal['as scheduled']]":
        """With a ramp limit it could not follow errors that come in any step."""
        return [AS_SCHEDULED if self._has_ramps(site) else self._committed_as_scheduled()]

    def _committed_as_scheduled(self) -> Self:
        commitment = self.commitment and ScheduledCommitment.model_construct()
        return self.model_copy(update={"commitment": commitment, "initial_kw": None})

    def resumed(self, site: Site) -> Self:
        if not site.window.first_step:
            return self
        commitment = self.commitment and self.commitment.after(
            site.window.past(self.name, "on"), site.time, self._was_on
        )
        output_kw = site.window.last(self.name, "power_kw")
        if self.losses:
            output_kw += site.window.last(self.name, "converter_loss_kw")
        return self.model_copy(update={"initial_kw": output_kw, "commitment": commitment})

    def with_prices_scaled(self, factor: float, site: Site) -> Self:
        time, keys = site.time, ("cost_per_kwh", "cost_per_kw2h", "no_load_cost_per_hour")
        commitment = self.commitment and scaled(
            self.commitment, factor, time, "start_cost", "stop_cost"
        )
        return scaled(self, factor, time, *keys).model_copy(update={"commitment": commitment})

    def supply_price(self, site: Site) -> Floats:
        idling = self.no_load_cost_per_hour / (self.max_kw or np.inf)
        return site.time.values(self.cost_per_kwh) + 2 * self.cost_per_kw2h * self.max_kw + idling

    def ratings_kw(self, site: Site) -> tuple[float, float]:
        return self.max_kw, 0

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        steps = site.time.steps
        if self.commitment is None:
            output = model.power(model.supply_kw, self.min_kw)
            on, start = Expression(np.ones(steps)), Expression(np.zeros(steps))
            stop, outputs = start, {"power_kw": output}
        else:
            output = model.power(model.supply_kw)
            on, start, stop = self.commitment.formulate(model, site.time, self._was_on)
            model.constrain("max_output", output <= model.supply_kw * on)
            model.constrain("min_output", output >= self._least_kw(on, site))
            outputs = {"power_kw": output, "on": on}
        if self._has_ramps(site):
            self._limit_changes(model, output, on - start, start, stop)
        model.pay_per_kwh("fuel", site.time.values(self.cost_per_kwh), output)
        model.pay_per_kw2h("fuel", self.cost_per_kw2h, output)
        if self.no_load_cost_per_hour:
            model.pay("no_load", self.no_load_cost_per_hour * model.step_hours * on)
        return outputs

    def _least_kw(self, on: Expression, site: Site) -> Expression:
        """A standby unit that an outage finds off runs only for the time after its delay."""
        start = self.standby_start()
        if start is None or not (start.delay_hours and self.min_kw and site.grids):
            return self.min_kw * on
        elapsed = elapsed_steps(site.whole.islanded > 0)[site.steps]
        waiting = 1 - ready_shares(elapsed, start.delay_hours, site)
        before_outage = np.arange(site.time.steps) - 1 - np.where(waiting, elapsed, 0).astype(int)
        is_inside = (before_outage >= 0) | site.time.repeats
        past = np.append(site.in_whole(self)._was_on, site.window.past(self.name, "on"))
        ran = on[before_outage % site.time.steps] * floats(is_inside)
        ran += np.where(is_inside, 0, past[before_outage.clip(max=-1)])
        return self.min_kw * (on - (1 - ran) * waiting)

    def _limit_changes(
        self,
        model: DeviceModel,
        output: Expression,
        stays_on: Expression,
        start: Expression,
        stop: Expression,
    ) -> None:
        limits_kw = np.array(self._change_limits_kw(model.step_hours))
        largest_kw = max(float(model.supply_kw.max()), self.min_kw, self.initial_kw or 0)
        rise_kw, fall_kw, start_kw, stop_kw = limits_kw.clip(max=largest_kw)
        rise, is_limited = (
            output - model.previous("power_kw", output),
            model.has_previous("power_kw"),
        )
        model.constrain("ramp_up", rise <= rise_kw * stays_on + start_kw * start, where=is_limited)
        if np.isfinite(limits_kw[[1, 3]]).any():
            most_fall = fall_kw * stays_on + stop_kw * stop
            model.constrain("ramp_down", -rise <= most_fall, where=is_limited)

    def _has_ramps(self, site: Site) -> bool:
        return bool(np.isfinite(self._change_limits_kw(site.time.step_hours)).any())

    @property
    def _knows_initial_output(self) -> bool:
        """A unit that was off gave 0."""
        return self.initial_kw is not None or not self._was_on

    def _on(self, schedule: Schedule) -> Floats:
        return schedule["on"] if self.commitment else np.ones_like(schedule["power_kw"])

    def _on_before(self, schedule: Schedule, site: Site) -> bool:
        return bool(self._on(schedule)[-1] > 0.5) if site.time.repeats else self._was_on

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        output, on, was_on = (
            schedule["power_kw"],
            self._on(schedule),
            self._on_before(schedule, site),
        )
        least_kw = self._least_kw(Expression(on), site).constant.clip(min=0)
        yield within("limit_kw", "output limits", output, least_kw, self.max_kw * on)
        if self.commitment:
            yield from self.commitment.audit(on, site.time, was_on)
        rise_kw, fall_kw, start_kw, stop_kw = self._change_limits_kw(site.time.step_hours)
        switches = self.commitment.switches(on, was_on) if self.commitment else False
        yield within(
            "limit_kw",
            "ramp limit",
            output - schedule["previous_power_kw"],
            -np.where(switches, stop_kw, fall_kw),
            np.where(switches, start_kw, rise_kw),
        )

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        output, hours = schedule["power_kw"], site.time.step_hours
        price = site.time.values(self.cost_per_kwh) + self.cost_per_kw2h * output
        costs = {"fuel": price * output * hours}
        if self.commitment:
            costs |= self.commitment.costs(schedule["on"], self._on_before(schedule, site))
        if self.no_load_cost_per_hour:
            costs["no_load"] = self.no_load_cost_per_hour * hours * self._on(schedule)
        return costs

    def reserve_limits(
        self, outputs: Mapping[str, Expression], site: Site, hours: float, enough_kw: Floats
    ) -> tuple[Expression]:
        """Alsaidan (2018), (2.12)."""
        return (-outputs["power_kw"] + outputs.get("on", 1.0) * enough_kw.clip(max=self.max_kw),)

    def reserve_kw(self, schedule: Schedule, site: Site, hours: float) -> Floats:
        return np.where(self._on(schedule) > 0.5, self.max_kw - schedule["power_kw"], 0)

    def default_set_point(self, site: Site) -> SetPoint:
        return SetPoint(0 if self.commitment else self.min_kw)

    def headroom_range_kw(self, schedule: Schedule, site: Site) -> tuple[Floats, Floats]:
        return self.min_kw * self._on(schedule), self.max_kw * self._on(schedule)

    def forced_kw(self, site: Site) -> tuple[float, float]:
        return max(self.min_kw, self.initial_kw or 0), 0

    def input_warnings(self, site: Site) -> Iterator[str]:
        yield from emission_warnings(self.emissions_kg_per_kwh, site)
        yield from price_warnings("cost_per_kwh", site.time.values(self.cost_per_kwh))
