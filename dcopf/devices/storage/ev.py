"""An electric vehicle, or a fleet that comes and goes together."""

from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import StrictBool

from dcopf.base.arrays import Floats, Mask, floats
from dcopf.base.checks import Check, equal, in_state, one_direction, within
from dcopf.base.errors import exact
from dcopf.data.schema.fields import Efficiency, NonNegative, Share, not_above
from dcopf.data.schema.moments import Moment, spans_hours
from dcopf.data.schema.series import CostSeries, PowerSeries
from dcopf.data.schema.time import Time
from dcopf.devices.base import PAUSES, Device, Outputs, Schedule
from dcopf.devices.declarations import ReachedLimit, SetPoint, State, StateOfCharge
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.solvers.program.expression import Expression


class _Visits(NamedTuple):
    presence: Floats
    """The share of each step for which it is plugged in."""
    is_first: Mask
    is_last: Mask

    def so_far(self, amounts: Floats) -> Floats:
        """The running sum within each visit; 0 outside them."""
        shift = int(self.is_first.argmax())  # a visit may wrap round the end
        amounts, is_first = np.roll(amounts, -shift), np.roll(self.is_first, -shift)
        sums = np.cumsum(amounts)
        arrival = np.maximum.accumulate(np.where(is_first, np.arange(len(sums)), 0))
        return np.where(self.presence > 0, np.roll(sums - (sums - amounts)[arrival], shift), 0)


class EV(Device):
    """An electric vehicle, or a fleet of vehicles that arrive and leave together.

    Between its arrival and its departure, with steps of Δ hours, it must gain

        Σ (η_c·charge − discharge/η_d)·Δ ≥ energy_needed_kwh − shortfall

    where η_c and η_d are the efficiencies of charge and of discharge. The shortfall is 0 unless
    `max_shortfall_share` allows one. The vehicle never charges and discharges in the same step.

    Examples
    --------
    The van stays overnight, so the horizon must include the next morning.

    >>> van = dcopf.EV(
    ...     name="van", arrival="18:30", departure="07:00", energy_needed_kwh=24, max_charge_kw=11
    ... )
    """

    kind = "ev"
    role = "demand"
    has_soft_limits = True

    arrival: Moment
    """The vehicle is plugged in at this time. Give hours from the start of the horizon, a clock
    time such as `"18:30"`, or a date and time."""
    departure: Moment
    """The vehicle leaves at this time, given in any form that `arrival` takes. A clock time means
    the first such time after the arrival."""
    daily: StrictBool = False
    """If true, the vehicle comes every day, and both times must be clock times. A visit that lies
    partly outside the horizon is left out, unless the horizon repeats."""
    energy_needed_kwh: NonNegative
    """The cells must have gained this energy, in kWh, when the vehicle leaves."""
    max_charge_kw: PowerSeries
    """The vehicle draws at most this power from its bus, in kW."""
    min_charge_kw: NonNegative = 0
    """In each step, the vehicle draws either nothing or at least this power, in kW."""
    max_discharge_kw: PowerSeries = 0
    """The vehicle gives at most this power to its bus, in kW. A value above 0 allows
    vehicle-to-grid operation."""
    charge_efficiency: Efficiency = 1
    """This share of the power drawn from the bus reaches the cells."""
    discharge_efficiency: Efficiency = 1
    """This share of the power that leaves the cells reaches the bus."""
    arrival_kwh: NonNegative = 0
    """The vehicle holds this energy when it arrives, in kWh."""
    min_kwh: Annotated[NonNegative, not_above("arrival_kwh")] = 0
    """Discharging must leave at least this energy in the vehicle, in kWh."""
    capacity_kwh: NonNegative | None = None
    """The vehicle can hold at most this energy, in kWh. The default is `arrival_kwh` plus
    `energy_needed_kwh`."""
    discharge_cost_per_kwh: CostSeries = 0
    """The owner is paid this amount for each kWh that the vehicle gives to the bus."""
    max_shortfall_share: Share = 0
    """The vehicle may leave without this share of `energy_needed_kwh`."""
    shortfall_cost_per_kwh: NonNegative = 0
    """This amount is paid for each kWh that the vehicle lacks when it leaves."""

    @property
    def _wanted_kwh(self) -> float:
        return self.arrival_kwh + self.energy_needed_kwh

    @property
    def _full_kwh(self) -> float:
        return self._wanted_kwh if self.capacity_kwh is None else self.capacity_kwh

    def _spans_hours(self, time: Time) -> Floats:
        return spans_hours(time, self.arrival, self.departure, daily=self.daily)

    def _visits(self, site: Site) -> _Visits:
        return site.remembered(EV._visits_of, self)

    def _visits_of(self, site: Site) -> _Visits:
        time = site.time
        visits = _Visits(np.zeros(time.steps), *np.zeros((2, time.steps), dtype=np.bool_))
        for begin, end in (self._spans_hours(time) / time.step_hours).round(9):
            steps = np.arange(int(begin), max(int(np.ceil(end)), int(begin) + 1))
            shares = np.minimum(steps + 1, end) - np.maximum(steps, begin)
            visits.presence[steps := steps % time.steps] += shares
            visits.is_first[steps[0]] = visits.is_last[steps[-1]] = True
        return visits

    def conflicts(self, site: Site) -> Iterator[str]:
        if self._wanted_kwh > self._full_kwh * (1 + 1e-12):
            yield f"capacity_kwh: must hold arrival_kwh + energy_needed_kwh ({self._wanted_kwh:g})"
        try:
            spans = self._spans_hours(site.time)
        except ValueError as error:
            yield f"arrival and departure: {error}"
            return
        if np.diff(spans).min() <= 0:
            yield "arrival and departure: a change of the clocks leaves one visit no time"
            return
        begins, ends = (spans / site.time.step_hours).round(9).T
        if (np.floor(np.append(begins[1:], begins[0] + site.time.steps)) < np.ceil(ends)).any():
            yield "arrival and departure: two visits fall into one step; shorten the steps"
            return
        if self.min_charge_kw > (most_kw := site.time.values(self.max_charge_kw).max()):
            yield f"min_charge_kw: must be at most max_charge_kw ({exact(most_kw)})"
        visits = self._visits(site)
        drawn_kwh = visits.so_far(self._most_drawn_kwh(site))[visits.is_last]
        hours, most_kwh = (
            np.diff(spans)[drawn_kwh.argmin(), 0],
            drawn_kwh.min() * self.charge_efficiency,
        )
        least_kwh = self.energy_needed_kwh * (1 - self.max_shortfall_share)
        if least_kwh > most_kwh * (1 + 1e-8):
            yield (
                f"energy_needed_kwh: it cannot be charged in time: it needs {least_kwh:g} kWh, but "
                f"{hours:g} h at max_charge_kw give {most_kwh:g}"
            )

    def ratings_kw(self, site: Site) -> tuple[Floats, Floats]:
        presence = site.in_whole(self)._visits(site.whole).presence[site.steps]
        sweep_kw = (self._full_kwh - self.min_kwh) / site.time.step_hours
        return (
            np.minimum(
                presence * site.time.levels(self.max_discharge_kw),
                sweep_kw * self.discharge_efficiency,
            ),
            np.minimum(
                presence * site.time.levels(self.max_charge_kw), sweep_kw / self.charge_efficiency
            ),
        )

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        whole = site.in_whole(self)._visits(site.whole)
        visits = _Visits(
            whole.presence[site.steps], whole.is_first[site.steps], whole.is_last[site.steps]
        )
        is_here, stays = visits.presence > 0, (visits.presence > 0) & ~visits.is_first
        charge, discharge = model.power(model.intake_kw), model.power(model.supply_kw)
        is_lossless = self.charge_efficiency == self.discharge_efficiency == 1
        model.exclusive(charge, discharge, cancelling=is_lossless and not self.min_charge_kw)
        start_kwh = max(self.arrival_kwh, site.window.last(self.name, "stored_kwh"))
        most_kwh = min(self._full_kwh, start_kwh + 2 * model.intake_kw.sum() * model.step_hours)
        stored = model.variable(
            "stored_kwh", most_kwh * floats(is_here), self.min_kwh * floats(is_here)
        )
        earlier_kwh = site.window.last(self.name, "stored_kwh")
        before = stored.delayed(1, outside=earlier_kwh, wraps=site.time.repeats)
        before = before * floats(stays) + self.arrival_kwh * floats(visits.is_first)
        gain = charge * self.charge_efficiency - discharge / self.discharge_efficiency
        model.constrain("energy_balance", before + gain * model.step_hours == stored, where=is_here)

        shortfall = model.variable("shortfall_kwh", floats(visits.is_last) * self._most_short_kwh)
        surplus = model.variable(
            "surplus_kwh", floats(visits.is_last) * max(most_kwh - self._wanted_kwh, 0)
        )
        model.exclusive(shortfall, surplus, cancelling=True)
        at_departure = stored + shortfall - surplus + model.slack(self._wanted_kwh)
        model.constrain("energy_needed", at_departure == self._wanted_kwh, where=visits.is_last)
        model.pay_per_kwh(
            "vehicle_to_grid", site.time.values(self.discharge_cost_per_kwh), discharge
        )
        if is_here[-1] and not (visits.is_last[-1] or site.window.is_last):
            self._leave_the_rest(model, site, whole, stored[-1:])
        model.pay("ev_shortfall", self.shortfall_cost_per_kwh * shortfall)
        outputs = {}
        if self.min_charge_kw:
            outputs["charging"] = is_on = model.state(charge, model.intake_kw, name="charging")
            least_kw = self.min_charge_kw * visits.presence * is_on - model.slack(
                self.min_charge_kw
            )
            model.constrain("min_charge", charge >= least_kw, where=is_here)
        return outputs | {
            "power_kw": discharge - charge,
            "charge_kw": charge,
            "discharge_kw": discharge,
            "stored_kwh": stored,
            "shortfall_kwh": shortfall,
        }

    def _leave_the_rest(
        self, model: DeviceModel, site: Site, whole: _Visits, stored_kwh: Expression
    ) -> None:
        """A window ends during a visit: the steps after it must be able to finish the charge."""
        after = slice(
            site.steps.stop, site.steps.stop + int(whole.is_last[site.steps.stop :].argmax()) + 1
        )
        drawn_kwh = site.in_whole(self)._most_drawn_kwh(site.whole)[after].sum()
        most_kwh = min(drawn_kwh * self.charge_efficiency, self._full_kwh)
        later_kwh = model.builder.variables(0, np.full(1, most_kwh), name="later_kwh")
        short_kwh = model.builder.variables(0, np.full(1, self._most_short_kwh), name="short_kwh")
        model.constrain("rest_of_the_visit", stored_kwh + later_kwh + short_kwh >= self._wanted_kwh)
        model.penalise(site.window.later_price / self.charge_efficiency * later_kwh)
        model.penalise(self.shortfall_cost_per_kwh * short_kwh)

    def _most_drawn_kwh(self, site: Site) -> Floats:
        time = site.time
        return self._visits(site).presence * time.values(self.max_charge_kw) * time.step_hours

    def pending_until_step(self, site: Site, steps: range) -> int:
        presence, _, is_last = self._visits(site)
        if not presence[steps.stop - 1]:
            return 0
        return steps.stop + int(is_last[steps.stop - 1 :].argmax())

    @property
    def _most_short_kwh(self) -> float:
        return self.max_shortfall_share * self.energy_needed_kwh

    def _stored_kwh(self, charge_kw: Floats, discharge_kw: Floats, site: Site) -> Floats:
        visits, time = self._visits(site), site.time
        gain_kw = charge_kw * self.charge_efficiency - discharge_kw / self.discharge_efficiency
        return visits.so_far(gain_kw * time.step_hours + self.arrival_kwh * visits.is_first)

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        presence, _, is_last = self._visits(site)
        charge, discharge = schedule["charge_kw"], schedule["discharge_kw"]
        yield within(
            "limit_kw", "charge limit", charge, 0, presence * site.time.levels(self.max_charge_kw)
        )
        yield within(
            "limit_kw",
            "discharge limit",
            discharge,
            0,
            presence * site.time.levels(self.max_discharge_kw),
        )
        if self.min_charge_kw:
            yield from in_state("charging", schedule["charging"], charge)
            least_kw = self.min_charge_kw * presence * schedule["charging"]
            yield Check("limit_kw", "min_charge_kw", least_kw - charge)
        yield one_direction(charge, discharge)
        yield equal("balance_kw", "net power", schedule["power_kw"], discharge - charge)
        stored, short = schedule["stored_kwh"], schedule["shortfall_kwh"]
        yield equal(
            "energy_kwh", "stored energy", stored, self._stored_kwh(charge, discharge, site)
        )
        least_kwh = self.min_kwh * floats(presence > 0)
        yield within("energy_kwh", "min_kwh and capacity_kwh", stored, least_kwh, self._full_kwh)
        yield within(
            "energy_kwh", "max_shortfall_share", short, 0, floats(is_last) * self._most_short_kwh
        )
        lacking_kwh = floats(is_last) * (self._wanted_kwh - stored).clip(min=0)
        yield equal("energy_kwh", "energy_needed_kwh", short, lacking_kwh)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        price = site.time.values(self.discharge_cost_per_kwh)
        return {
            "vehicle_to_grid": price * schedule["discharge_kw"] * site.time.step_hours,
            "ev_shortfall": self.shortfall_cost_per_kwh * schedule["shortfall_kwh"],
        }

    def charge_curve(self, schedule: Schedule, site: Site) -> StateOfCharge:
        presence, is_first, _ = self._visits(site)
        edges_kwh = np.append(np.nan, np.where(presence > 0, schedule["stored_kwh"], np.nan))
        edges_kwh[:-1][is_first] = self.arrival_kwh
        return StateOfCharge(edges_kwh / (self._full_kwh or np.inf), is_vehicle=True)

    def carried_states(self, site: Site) -> tuple[State]:
        return (State("stored_kwh", 0, is_self_managed=True),)

    def on_representative_day(self, site: Site) -> Self | None:
        return self if self.daily else None

    def in_contingency(self, site: Site) -> Literal["pauses"]:
        return PAUSES

    def default_set_point(self, site: Site) -> SetPoint:
        """It charges at full power from its arrival, until it has what it needs."""
        visits, hours = site.in_whole(self)._visits(site.whole), site.time.step_hours
        full_kwh = site.in_whole(self)._most_drawn_kwh(site.whole)
        owed_kwh = (
            self.energy_needed_kwh / self.charge_efficiency - visits.so_far(full_kwh) + full_kwh
        )
        return SetPoint(-owed_kwh.clip(0, full_kwh)[site.steps] / hours)

    def reached_limits(self, schedule: Schedule, site: Site) -> Iterator[ReachedLimit]:
        for way in ("charge", "discharge"):
            rating_kw = site.time.values(getattr(self, key := f"max_{way}_kw"))
            most_kw = self._visits(site).presence * rating_kw
            yield ReachedLimit.of(key, f"{way} power", schedule[f"{way}_kw"], most_kw)

    def without_flexibility(self, site: Site) -> Self:
        """Its limit is the power of charging at once, which leaves it no other choice."""
        presence, at_once_kw = self._visits(site).presence, -self.default_set_point(site).power_kw
        most_kw = at_once_kw / np.where(presence > 0, presence, 1)
        fixed = {"max_charge_kw": most_kw, "min_charge_kw": 0, "max_discharge_kw": 0}
        return self.model_copy(update=fixed)

    def headroom_range_kw(self, schedule: Schedule, site: Site) -> tuple[Floats, Floats]:
        return schedule["power_kw"], schedule["power_kw"]

    def forced_kw(self, site: Site) -> tuple[float, float]:
        return 0, float(self.ratings_kw(site)[1].max())
