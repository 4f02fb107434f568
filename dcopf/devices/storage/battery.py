"""A battery. Zia et al. (2019), (14), (15) and (21) to (30)."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, StrictBool, ValidationInfo

from dcopf import economics
from dcopf.base.arrays import Floats, floats
from dcopf.base.checks import Check, equal, one_direction, within
from dcopf.base.errors import listing
from dcopf.data.schema.fields import (
    Efficiency,
    NonNegative,
    count,
    instead_of,
    not_below,
    number,
)
from dcopf.data.schema.series import CostSeries, PowerSeries, ShareSeries
from dcopf.data.schema.time import Time
from dcopf.devices.base import Device, Outputs, Schedule, price_warnings
from dcopf.devices.declarations import Margins, ReachedLimit, State, StateOfCharge
from dcopf.devices.horizon_end import shortfall_costs
from dcopf.devices.joint.base import JointConstraints
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.devices.storage.backup import Backup
from dcopf.devices.storage.charge_limits import (
    charge_limits,
    keep_later_limits_in_reach,
    leaks_below_at_first,
    least_of,
    most_of,
    range_kwh,
)
from dcopf.devices.storage.cycle_limits import CycleLimits, YearlyCycleLimit
from dcopf.devices.storage.ends import (
    choose_first_state,
    end_of,
    energy_state,
    final_lack_kwh,
    window_ends,
)
from dcopf.devices.storage.final_charge import FREE, FinalSoc, InitialSoc, out_of_reach
from dcopf.devices.storage.grid_rules import NoBatteryExport, NoGridCharging
from dcopf.devices.storage.life import wear
from dcopf.devices.storage.modes import Modes
from dcopf.devices.storage.records import (
    Ageing,
    BatteryAvailability,
    CalendarAgeing,
    Capital,
    EfficiencyChain,
)
from dcopf.devices.storage.reserve import StorageLimits, battery_reserve_kw, storage_reserve_limits
from dcopf.devices.storage.taper import ChargeCurve, DischargeCurve, Taper
from dcopf.devices.storage.wear import mean_capacity_factor, wear_price
from dcopf.solvers.program.expression import Expression

_LEAST_HEALTH = 0.01
_NO_DEPTH = "needs soc_max above soc_min: their difference is the depth of discharge"


def _has_depth(wear: object, info: ValidationInfo) -> object:
    low, high = info.data.get("soc_min", 0), info.data.get("soc_max", 1)
    if isinstance(low, float) and isinstance(high, float) and low == high:
        raise ValueError(_NO_DEPTH)
    return wear


def _unless_chained(efficiency: float | None, info: ValidationInfo) -> float | None:
    if "efficiency_chain" in info.data:
        if efficiency is None and info.data["efficiency_chain"] is None:
            raise ValueError("is missing")
        if efficiency is not None and info.data["efficiency_chain"] is not None:
            raise ValueError("give either this or efficiency_chain, not both")
    return efficiency


class Battery(Device):
    """A stationary battery.

    Over a step of Δ hours, the stored energy E changes as

        E(t) = (1 − self_discharge_per_hour)^Δ·E(t − 1) + (η_c·charge − discharge/η_d)·Δ

    where η_c and η_d are the efficiencies of charge and of discharge. The battery never charges and
    discharges in the same step. Its power limits apply at the bus, and its limits on the state of
    charge apply at the end of each step. [Battery rules](batteries.md) explains the further keys.
    Source: Zia et al. (2019), (21) to (30).

    Examples
    --------
    >>> store = dcopf.Battery(
    ...     name="store",
    ...     bus="hall",
    ...     capacity_kwh=40,
    ...     max_charge_kw=10,
    ...     max_discharge_kw=10,
    ...     charge_efficiency=0.95,
    ...     discharge_efficiency=0.95,
    ...     soc_min=0.1,
    ...     soc_max=0.9,
    ...     soc_initial=0.5,
    ... )
    """

    kind = "battery"
    has_soft_limits = True
    returns_to_first_state: ClassVar[bool] = True
    """Where that is chosen."""
    fleet_fields = (
        *("capacity_kwh", "state_of_health", "max_charge_kw", "max_discharge_kw"),
        *("charge_efficiency", "discharge_efficiency", "wear_cost_per_kwh"),
        *("soc_min", "soc_max", "soc_initial", "soc_final"),
    )

    capacity_kwh: NonNegative
    """The battery has this rated capacity, in kWh."""
    max_charge_kw: PowerSeries
    """The battery draws at most this power from its bus, in kW. For a given C-rate, it is that rate
    times the rated capacity."""
    max_discharge_kw: PowerSeries
    """The battery gives at most this power to its bus, in kW."""
    charge_taper_kw: ChargeCurve | None = None
    """Each pair gives a state of charge and the highest charging power there, in kW, as in
    `[[0.8, 10], [1, 2]]`. The limit is straight between the pairs and constant beyond them."""
    discharge_taper_kw: DischargeCurve | None = None
    """Each pair gives a state of charge and the highest discharging power there, in kW, as in
    `[[0, 2], [0.2, 10]]`. The limit is straight between the pairs and constant beyond them."""
    charge_from_grid: StrictBool = True
    """If false, the battery charges with no more power than the site generates, while a grid is
    connected. All such batteries share this limit."""
    discharge_to_grid: StrictBool = True
    """If false, the site sells no more power than its other devices give."""
    efficiency_chain: EfficiencyChain | None = None
    """This table derives both efficiencies from those of the parts. Give it in place of
    `charge_efficiency` and `discharge_efficiency`."""
    charge_efficiency: Annotated[Efficiency | None, AfterValidator(_unless_chained)] = None
    """This share of the power drawn from the bus reaches the cells. The key is required, unless
    there is an `efficiency_chain`."""
    discharge_efficiency: Annotated[Efficiency | None, AfterValidator(_unless_chained)] = None
    """This share of the power that leaves the cells reaches the bus. The key is required, unless
    there is an `efficiency_chain`."""
    soc_min: ShareSeries
    """The state of charge must be at least this share of the usable capacity."""
    soc_max: Annotated[ShareSeries, not_below("soc_min")]
    """The state of charge may be at most this share of the usable capacity."""
    soc_initial: InitialSoc
    """The battery has this state of charge before the first step, from 0 to 1. With `"free"`, the
    optimiser chooses it, and the battery ends at the same value."""
    soc_final: FinalSoc = None
    """The battery must have this state of charge after the last step, given as a number, as
    `"free"` or as a table. The default is `soc_initial`, or the nearest state within the limits."""
    wear_cost_per_kwh: CostSeries = 0
    """This amount is paid for each kWh that enters or leaves the cells. A kWh that is stored and
    given back therefore pays it twice."""
    ageing: Annotated[
        Annotated[Ageing, AfterValidator(_has_depth)] | None, instead_of("wear_cost_per_kwh")
    ] = None
    """This table derives the wear cost and the usable capacity from the investment and the
    temperature. Give it in place of `wear_cost_per_kwh`."""
    availability: Annotated[
        Annotated[BatteryAvailability, AfterValidator(_has_depth)] | None,
        instead_of("wear_cost_per_kwh"),
        instead_of("ageing"),
    ] = None
    """This table derives the wear cost from the investment and the cycle life. Give it in place of
    `wear_cost_per_kwh` or `ageing`."""
    calendar_ageing: CalendarAgeing | None = None
    """This table adds the ageing that happens even at rest, and faster in heat."""
    capital: Capital | None = None
    """This table adds the investment as a fixed charge for each day."""
    depletion_cost_per_kwh_hour: NonNegative = 0
    """This amount is paid per hour for each kWh of capacity that is empty at the end of a step. It
    follows Battistelli et al., (15)."""
    charge_fee_per_step: NonNegative = 0
    """This amount is paid for each step in which the battery charges."""
    discharge_fee_per_step: NonNegative = 0
    """This amount is paid for each step in which the battery discharges."""
    state_of_health: Efficiency = 1
    """This share of the rated capacity is still usable. States of charge are shares of the usable
    capacity."""
    self_discharge_per_hour: Annotated[float, number(at_least=0, at_most=0.5)] = 0
    """This share of the stored energy is lost in each hour. A loss of 5 % a month is 0.00007."""
    max_cycles_per_day: Annotated[int, count(at_most=100_000)] | None = None
    """A calendar day may have at most this many discharge periods. A new period begins when the
    battery discharges after it has charged."""
    max_cycles_per_year: NonNegative | None = None
    """A year may have at most this many discharge periods. The horizon gets its share of them."""
    max_full_cycles_per_day: NonNegative | None = None
    """In a calendar day, the cells may give the energy of at most this many full cycles. A full
    cycle is the energy between `soc_max` and `soc_min`."""
    max_full_cycles_per_year: NonNegative | None = None
    """In a year, the cells may give the energy of at most this many full cycles. The horizon gets
    its share, and may use it at any time."""

    @property
    def efficiencies(self) -> tuple[float, float]:
        """Of charge and of discharge."""
        chain = self.efficiency_chain
        each_way = economics.storage_efficiency(**dict(chain)) if chain else 1
        charge, discharge = self.charge_efficiency, self.discharge_efficiency
        return each_way if charge is None else charge, each_way if discharge is None else discharge

    def usable_kwh(self, site: Site) -> float:
        """Ξ_max = Ξ_ref·SOH·χ(mean T). Zia (29), and Silva (11)."""
        healthy_kwh = self.capacity_kwh * self.state_of_health
        if self.ageing is None or not self.ageing.derate_capacity:
            return healthy_kwh
        return healthy_kwh * site.remembered(mean_capacity_factor, self.ageing)

    def depth(self, time: Time) -> float:
        """Of discharge: from its highest state of charge to its lowest."""
        return float(time.values(self.soc_max).max() - time.values(self.soc_min).min())

    def first_soc(self, schedule: Schedule) -> Any:
        return schedule["soc_initial"][0] if self.is_cyclic else self.soc_initial

    @property
    def is_cyclic(self) -> bool:
        return isinstance(self.soc_initial, str)

    @property
    def tapers(self) -> tuple[Taper, ...]:
        curves = {"charge": self.charge_taper_kw, "discharge": self.discharge_taper_kw}
        return tuple(Taper(way, curve) for way, curve in curves.items() if curve)

    def kept_share(self, site: Site) -> float:
        """What self-discharge leaves after one step. Mohammadjafari et al. (2020), (17)."""
        return float((1 - self.self_discharge_per_hour) ** site.time.step_hours)

    def ratings_kw(self, site: Site) -> tuple[Any, Any]:
        limits, levels = charge_limits(self, site), site.time.levels
        low, high = least_of(limits.lowest), most_of(limits.highest)
        first = low if self.is_cyclic else self.soc_initial
        span = np.maximum(high, first) - np.minimum(low, first) + limits.leak
        sweep_kw, (eta_in, eta_out) = (
            span * self.usable_kwh(site) / site.time.step_hours,
            self.efficiencies,
        )
        return (
            np.minimum(levels(self.max_discharge_kw), sweep_kw * eta_out),
            np.minimum(levels(self.max_charge_kw), sweep_kw / eta_in),
        )

    def conflicts(self, site: Site) -> Iterator[str]:
        if isinstance(self.soc_min, float) and isinstance(self.soc_max, float):
            return  # the fields have seen to it
        low, high = site.time.values(self.soc_min), site.time.values(self.soc_max)
        if len(crossed := np.flatnonzero(high < low)):
            yield f"soc_max: is below soc_min at step {listing(crossed)}"
        elif cause := out_of_reach(self.soc_final, low[-1], high[-1]):
            yield f"soc_final: {cause}"
        elif (self.ageing or self.availability) and not self.depth(site.time):
            yield f"{'ageing' if self.ageing else 'availability'}: {_NO_DEPTH}"

    def joint_constraints(self, site: Site) -> Iterator[JointConstraints]:
        for key, rule in (
            ("charge_from_grid", NoGridCharging),
            ("discharge_to_grid", NoBatteryExport),
        ):
            if not getattr(self, key) and site.grids:
                names = [other.name for other in site.all(Battery) if not getattr(other, key)]
                if names[0] == self.name:
                    yield rule(names)

    def costs_per_day(self) -> dict[str, float]:
        if (capital := self.capital) is None:
            return {}
        investment = capital.investment_per_kwh * self.capacity_kwh
        per_day = economics.capital_charge_per_day(
            investment, capital.life_years, capital.discount_rate
        )
        return {"battery_capital": per_day}

    def forced_kw(self, site: Site) -> tuple[float, float]:
        most_kw = float(site.time.values(self.max_charge_kw).max())
        return 0, most_kw if self.self_discharge_per_hour else 0

    def input_warnings(self, site: Site) -> Iterator[str]:
        yield from price_warnings("wear_cost_per_kwh", site.time.values(self.wear_cost_per_kwh))
        if charge_limits(self, site).starts_outside:
            yield "soc_initial: lies outside soc_min and soc_max, so it first returns within them"
        power_kw = max(
            site.time.values(kw).max() for kw in (self.max_charge_kw, self.max_discharge_kw)
        )
        if (
            power_kw
            and self.capacity_kwh
            and not 0.01 < (hours := self.capacity_kwh / power_kw) < 200
        ):
            yield f"capacity_kwh: it lasts {hours:.3g} h at full power; is a value in Wh or W?"

    def may_join_fleet(self, site: Site) -> bool:
        window, granted = site.window, site.concessions
        if not window.is_last or window.may_end_short or site.shortfall_price is not None:
            return False
        if self.name in granted.margins or self.name in granted.returning:
            return False
        cycles = (
            self.max_cycles_per_day,
            self.max_cycles_per_year,
            self.max_full_cycles_per_day,
            self.max_full_cycles_per_year,
        )
        limits = self.max_charge_kw, self.max_discharge_kw, self.soc_min, self.soc_max
        is_plain = all(
            isinstance(n, float) for n in (*limits, self.soc_initial, self.soc_final or 0.0)
        )
        has_fees = self.charge_fee_per_step or self.discharge_fee_per_step
        return is_plain and not has_fees and set(cycles) == {None}

    @property
    def _modes(self) -> Modes:
        fees = self.charge_fee_per_step, self.discharge_fee_per_step
        return Modes(*fees, self.max_cycles_per_day, self.max_cycles_per_year)

    def faded_kwh(self, schedule: Schedule, site: Site) -> Floats:
        """The usable capacity at each step, where a rolling run reports that it fades."""
        health = site.time.values(schedule.get("state_of_health", self.state_of_health))
        return self.usable_kwh(site) * (health / self.state_of_health)

    def carried_states(self, site: Site) -> tuple[State]:
        return (site.remembered(energy_state, self),)

    def first_stage_outputs(self) -> tuple[str, ...]:
        return (*self.first_stage, "soc_initial") if self.is_cyclic else self.first_stage

    def may_be_outside_limits(self, site: Site, *, is_infeasible: bool) -> bool:
        if not self.capacity_kwh:
            return False
        limits = charge_limits(self, site)
        return (
            limits.starts_outside
            or (is_infeasible and limits.leak > 0)
            or leaks_below_at_first(self, site)
        )

    def margins_after(self, quickest: Schedule, site: Site, *, is_infeasible: bool) -> Margins:
        return charge_limits(self, site).margins(quickest["soc"], is_lasting=is_infeasible)

    def aged_keys(
        self, past: Schedule, earlier: Mapping[str, float], time: Time
    ) -> dict[str, float]:
        has_cycle_life = bool(self.ageing or self.availability)
        if not (has_cycle_life or self.calendar_ageing):
            return {}
        if not past:
            return {"state_of_health": self.state_of_health}
        left = (
            self.state_of_health - wear(self, past, time, with_cycles=has_cycle_life).capacity_fade
        )
        return {"state_of_health": min(earlier["state_of_health"], max(left, _LEAST_HEALTH))}

    def in_repeating_horizon(self, site: Site) -> Self:
        is_outside = charge_limits(self, site).starts_outside
        keys = {"soc_initial": FREE} if is_outside else {}
        returns = isinstance(self.soc_final, float) and self.soc_final == self.soc_initial
        return self.model_copy(update=keys | {"soc_final": self.soc_final if returns else None})

    def on_representative_day(self, site: Site) -> "Battery":
        from dcopf.devices.storage.carried import CarriedBattery

        keys: dict[str, Any] = dict(self) | {"soc_initial": FREE, "soc_final": None}
        return CarriedBattery.model_construct(**keys)

    def in_unforeseen_outage(self, site: Site, first_step: int) -> Self:
        """What a higher `soc_min` holds back at some steps is there for this."""
        lowest = site.time.values(self.soc_min)
        if not np.ptp(lowest):
            return self
        lowest[first_step:] = lowest.min()
        return self.model_copy(update={"soc_min": lowest, **window_ends(self, site)})

    def yearly_terms(self) -> YearlyCycleLimit | None:
        is_free = self.max_full_cycles_per_year is None and self.max_cycles_per_year is None
        return None if is_free else YearlyCycleLimit(self)

    def resumed(self, site: Site) -> Self:
        """Its `state_of_health` is the faded one already. The derating is that of the whole."""
        real = site.in_whole(self)
        usable_kwh = real.usable_kwh(site.whole) * self.state_of_health / real.state_of_health
        changes = {
            "state_of_health": usable_kwh / (self.capacity_kwh or np.inf),
            "ageing": self.ageing and self.ageing.model_copy(update={"derate_capacity": False}),
        }
        return self.model_copy(update=changes | window_ends(self, site))

    def cycle_limits(self, site: Site) -> CycleLimits:
        cycles = self.max_full_cycles_per_day, self.max_full_cycles_per_year
        depth = site.in_whole(self).depth(site.whole.time) if any(cycles) else 0
        sweep_kwh = depth * self.usable_kwh(site) if depth else 0
        return CycleLimits(sweep_kwh, self.efficiencies[1], *cycles)

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        usable_kwh, (eta_in, eta_out) = self.usable_kwh(site), self.efficiencies
        most_in_kw, most_out_kw = model.intake_kw, model.supply_kw
        if margins := site.concessions.margins.get(self.name):
            most_in_kw, most_out_kw = (
                most_in_kw * (margins.above == 0),
                most_out_kw * (margins.below == 0),
            )
        charge, discharge = model.power(most_in_kw), model.power(most_out_kw)
        is_harmless = (eta_in == 1) & (eta_out == 1) & (not site.holds_reserve)
        model.exclusive(charge, discharge, cancelling=is_harmless)

        outputs = choose_first_state(self, model) if self.is_cyclic else {}
        energy = self._energy(model, site)
        before = model.previous("energy_kwh", energy)
        stored, drawn = charge * eta_in, discharge / eta_out
        kept = before * self.kept_share(site)
        model.constrain("energy_balance", kept + (stored - drawn) * model.step_hours == energy)
        self.cycle_limits(site).formulate(model, site, discharge)
        soc = energy / np.where(usable_kwh, usable_kwh, np.inf)
        for taper in self.tapers:
            outputs |= taper.formulate(model, soc, charge if taper.way == "charge" else discharge)
        if self.name in site.concessions.returning:
            outputs["outside_kwh"] = usable_kwh * charge_limits(self, site).formulate_return(
                model, soc, charge, discharge
            )

        model.pay_per_kwh("battery_wear", wear_per_kwh := wear_price(self, site), stored + drawn)
        if price := self.depletion_cost_per_kwh_hour:
            model.pay("battery_depletion", price * model.step_hours * (usable_kwh - energy))
        if (at_rest := self.calendar_ageing) and at_rest.investment_per_kwh:
            investment = at_rest.investment_per_kwh * self.capacity_kwh
            model.pay("calendar_ageing", investment * at_rest.life_used(soc, site.time))
        if price := end_of(self, site).value_per_kwh:
            model.pay("stored_energy", price * (before[:1] - energy[-1:]))
        return {
            "power_kw": discharge - charge,
            "energy_kwh": energy,
            "charge_kw": charge,
            "discharge_kw": discharge,
            "soc": soc,
            "wear_cost_per_kwh": Expression(wear_per_kwh),
            **outputs,
            **self._modes.formulate(model, site, charge, discharge),
        }

    def _energy(self, model: DeviceModel, site: Site) -> Expression:
        full_kwh = self.usable_kwh(site)
        energy = model.state_variable("energy_kwh", *range_kwh(self, site), physical=(0, full_kwh))
        if not site.window.is_last and self.name not in site.concessions.returning:
            keep_later_limits_in_reach(self, model, energy[-1:])
        return energy

    def in_contingency(self, site: Site) -> Backup:
        return Backup.of(self, site)

    def in_ride_through(self, site: Site, hours: tuple[float, float]) -> Backup:
        return self.in_contingency(site).between(hours, self, site)

    def charge_curve(self, schedule: Schedule, site: Site) -> StateOfCharge:
        at_edges, limits = (
            np.append(self.first_soc(schedule), schedule["soc"]),
            charge_limits(self, site),
        )
        return StateOfCharge(at_edges, (limits.lowest, limits.highest))

    def reached_limits(self, schedule: Schedule, site: Site) -> Iterator[ReachedLimit]:
        """The capacity of a battery that is used binds where it is full or empty."""
        limits, soc = charge_limits(self, site), schedule["soc"]
        is_full, is_empty = soc >= limits.highest - 1e-3, soc <= limits.lowest + 1e-3
        if np.ptp(np.append(soc, self.first_soc(schedule))) > 1e-3:
            yield ReachedLimit("capacity_kwh", "capacity", is_full | is_empty)
        for way in ("charge", "discharge"):
            most_kw = site.time.values(getattr(self, key := f"max_{way}_kw"))
            yield ReachedLimit.of(key, f"{way} power", schedule[f"{way}_kw"], most_kw)

    def without_flexibility(self, site: Site) -> None:
        return None

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        charge, discharge, soc = schedule["charge_kw"], schedule["discharge_kw"], schedule["soc"]
        levels, hours = site.time.levels, site.time.step_hours
        yield within("limit_kw", "charge limit", charge, 0, levels(self.max_charge_kw))
        yield within("limit_kw", "discharge limit", discharge, 0, levels(self.max_discharge_kw))
        yield one_direction(charge, discharge)
        yield equal("balance_kw", "net power", schedule["power_kw"], discharge - charge)
        for taper in self.tapers:
            yield from taper.audit(soc, schedule[f"{taper.way}_kw"])

        energy, usable = schedule["energy_kwh"], self.faded_kwh(schedule, site)
        rise_kwh = np.diff(usable, prepend=self.usable_kwh(site))
        yield Check("energy_kwh", "capacity only fades", rise_kwh)
        yield equal(
            "energy_kwh",
            "stored energy",
            energy,
            self._stored_kwh(charge, discharge, schedule, site),
        )
        yield equal("energy_kwh", "state of charge", soc * usable, energy)
        yield from charge_limits(self, site).audit(soc, usable, charge * hours, discharge * hours)
        if site.shortfall_price is None:
            lacking_kwh, excess_kwh = final_lack_kwh(self, schedule, site), np.zeros(energy.shape)
            excess_kwh[..., -1:] = (
                lacking_kwh if end_of(self, site).may_be_above else np.abs(lacking_kwh)
            )
            yield Check("energy_kwh", "soc_final", excess_kwh)
        yield equal("cost", "wear price", schedule["wear_cost_per_kwh"], wear_price(self, site))
        yield from self._modes.audit(schedule, site)
        yield from self.cycle_limits(site).audit(discharge, site)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        (eta_in, eta_out), hours = self.efficiencies, site.time.step_hours
        through_cells_kw = schedule["charge_kw"] * eta_in + schedule["discharge_kw"] / eta_out
        costs = {"battery_wear": wear_price(self, site) * through_cells_kw * hours}
        if price := self.depletion_cost_per_kwh_hour:
            empty_kwh = self.faded_kwh(schedule, site) - schedule["energy_kwh"]
            costs["battery_depletion"] = price * empty_kwh * hours
        if (at_rest := self.calendar_ageing) and at_rest.investment_per_kwh:
            used = at_rest.life_used(schedule["soc"], site.time)
            costs["calendar_ageing"] = at_rest.investment_per_kwh * self.capacity_kwh * used
        if price := end_of(self, site).value_per_kwh:
            first_kwh = self.first_soc(schedule) * self.usable_kwh(site)
            costs["stored_energy"] = -price * np.diff(schedule["energy_kwh"], prepend=first_kwh)
        if site.shortfall_price is not None:
            costs |= shortfall_costs(
                self.carried_states(site)[0], site, final_lack_kwh(self, schedule, site)
            )
        return costs | self._modes.costs(schedule)

    def reserve_limits(
        self, outputs: Mapping[str, Expression], site: Site, hours: float, enough_kw: Floats
    ) -> tuple[Expression, ...]:
        values = *range_kwh(self, site), self.max_discharge_kw
        limits = StorageLimits._make(Expression(site.time.values(value)) for value in values)
        first_kwh = charge_limits(self, site).earlier_lowest * self.usable_kwh(site)
        earlier_kwh = limits.floor_kwh.delayed(1, outside=first_kwh)
        shares = self.efficiencies[1] / hours, site.time.step_hours / hours
        return storage_reserve_limits(outputs, limits, *shares, earlier_kwh)

    def reserve_kw(self, schedule: Schedule, site: Site, hours: float) -> Floats:
        return battery_reserve_kw(self, schedule, site, hours)

    def following(self, power_kw: Floats, schedule: Schedule, site: Site) -> Schedule:
        charge, discharge = -power_kw.clip(max=0), power_kw.clip(min=0)
        energy = self._stored_kwh(charge, discharge, schedule, site)
        return {
            **schedule,
            **Modes.following(power_kw),
            "power_kw": power_kw,
            "charge_kw": charge,
            "discharge_kw": discharge,
            "energy_kwh": energy,
            "soc": energy / np.maximum(self.faded_kwh(schedule, site), 1e-300),
        }

    def _stored_kwh(
        self, charge_kw: Floats, discharge_kw: Floats, schedule: Schedule, site: Site
    ) -> Floats:
        """Capacity that fades takes its share of the charge with it."""
        (eta_in, eta_out), kept = self.efficiencies, self.kept_share(site)
        gained_kwh = (charge_kw * eta_in - discharge_kw / eta_out) * site.time.step_hours
        health = (
            site.time.values(schedule.get("state_of_health", self.state_of_health))
            / self.state_of_health
        )
        gains_kwh, initial_kwh = (
            gained_kwh / health,
            self.first_soc(schedule) * self.usable_kwh(site),
        )
        if kept == 1:
            return floats((initial_kwh + np.cumsum(gains_kwh, axis=-1)) * health)
        levels = itertools.accumulate(
            gains_kwh.T, lambda before, gain: kept * before + gain, initial=np.squeeze(initial_kwh)
        )
        return floats(list(levels)[1:]).T * health
