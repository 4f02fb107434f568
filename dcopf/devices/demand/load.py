"""Demand, which may be shed, cut or shifted. Zia et al. (2019), (14), (34) and (43)."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, ValidationInfo

from dcopf.base.arrays import Floats
from dcopf.base.checks import Check, equal
from dcopf.data.schema.fields import Share, instead_of, require
from dcopf.data.schema.series import CostSeries, NumberSeries, PowerSeries, ShareSeries
from dcopf.devices.base import AS_SCHEDULED, Device, Outputs, Schedule
from dcopf.devices.declarations import CUTS, Demand, ForecastErrors, ReachedLimit, SetPoint
from dcopf.devices.demand.contract import Contract
from dcopf.devices.demand.reductions import Curtailment, Interruption, Reduction, Shedding, Wanted
from dcopf.devices.demand.shifting import Shift
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.solvers.program.expression import Expression

_OVER_TIME = ("shift", "interruption", "contract")


def _priced(shedding: Shedding, info: ValidationInfo) -> Shedding:
    if info.data.get("value_of_lost_load", 0) is None:
        raise ValueError("needs value_of_lost_load")
    return shedding


def _within_the_whole(share: float, info: ValidationInfo) -> float:
    rest = 1 - info.data.get("constant_current_share", 0)
    require(share, share <= rest + 1e-12, f"must be at most 1 − constant_current_share ({rest:g})")
    return share


class Load(Device):
    """A consumer whose demand follows a series, and may be shed, cut or shifted.

    By default it draws constant power, and must be served in full. With the shares i of constant
    current and z of constant resistance, it draws at the voltage V, in pu,

        P = demand_kw·((1 − i − z) + i·V + z·V²)

    This is the ZIP model. In results, the `power_kw` of a load is negative. Source of the balance
    of demand: Zia et al. (2019), (34) and (43).

    Examples
    --------
    Up to 60 % of this demand may be shed, at a cost of 5 per kWh.

    >>> homes = dcopf.Load(
    ...     name="homes", demand_kw=[8, 14, 11], critical_share=0.4, value_of_lost_load=5
    ... )
    """

    kind = "load"
    role = "demand"
    fleet_fields = ("demand_kw", "critical_share", "critical_kw", "value_of_lost_load")
    fleet_tables = ("shift",)

    demand_kw: PowerSeries
    """The load draws this power at nominal voltage, in kW, before any of it is shifted or cut."""
    demand_kvar: NumberSeries = 0
    """On an [AC feeder](ac.md), the load draws this reactive power, in kvar. It changes in
    proportion to the active power that is served."""
    constant_current_share: Share = 0
    """This share of the demand is proportional to the voltage."""
    constant_resistance_share: Annotated[Share, AfterValidator(_within_the_whole)] = 0
    """This share of the demand is proportional to the square of the voltage."""
    critical_share: ShareSeries = 0
    """This share of the demand must always be served, whatever the other keys allow."""
    critical_kw: Annotated[PowerSeries | None, instead_of("critical_share")] = None
    """This power, in kW, must always be served, or the whole demand where that is less. Give it in
    place of `critical_share`."""
    value_of_lost_load: CostSeries | None = None
    """Each kWh that is shed costs this amount. Without it, no demand may be shed."""
    shedding: Annotated[Shedding, AfterValidator(_priced)] | None = None
    """This table limits how much may be shed, and when. It needs `value_of_lost_load`."""
    curtailment: Curtailment | None = None
    """This table lets a part of the demand be cut at any step, against a payment."""
    interruption: Interruption | None = None
    """This table lets a part of the demand be cut for a limited time, against a payment."""
    contract: Contract | None = None
    """This table lets demand be cut against an incentive that covers the customer's discomfort."""
    shift: Shift | None = None
    """This table lets a part of the demand move to earlier or later steps."""

    def conflicts(self, site: Site) -> Iterator[str]:
        if self.shift:
            yield from self.shift.conflicts(site)

    def may_join_fleet(self, site: Site) -> bool:
        return self.shift is None or (
            isinstance(share := self.shift.max_share, int | float) and not share
        )

    def critical(self, site: Site) -> Floats:
        """In kW at nominal voltage."""
        values = site.time.values
        if self.critical_kw is None:
            return values(self.critical_share) * values(self.demand_kw)
        return np.minimum(values(self.critical_kw), values(self.demand_kw))

    def _reductions(self, site: Site) -> list[Reduction]:
        return site.remembered(Load._all_reductions, self)

    def _all_reductions(self, site: Site) -> list[Reduction]:
        found = [part.reduction(site) for part in (self.curtailment, self.interruption) if part]
        if self.value_of_lost_load is not None:
            shedding = self.shedding or _ANY_SHEDDING
            found.append(shedding.reduction(site, site.time.values(self.value_of_lost_load)))
        return found

    def _factor(self, voltage_pu: Floats | float) -> Floats | float:
        """P/P₀ = p + i·V + z·V², the ZIP model."""
        current, resistance = self.constant_current_share, self.constant_resistance_share
        if not (current or resistance):
            return 1
        return 1 + current * (voltage_pu - 1) + resistance * (voltage_pu**2 - 1)

    def _movable_kw(self, site: Site) -> tuple[Floats, Floats] | None:
        """The most that each step can send and receive; None if nothing can ever move.

        A window sends no more than is really there, or it could pledge what never comes.
        """
        return site.remembered(Load._shift_limits_kw, self) if self.shift else None

    def _shift_limits_kw(self, site: Site) -> tuple[Floats, Floats] | None:
        real, whole = site.in_whole(self), site.whole.time
        if self.shift is None or real.shift is None:
            return None
        real_kw = whole.values(real.demand_kw)
        if not (most_sent := real.shift.most_sent_kw(real_kw, whole)).any():
            return None
        foreseen_kw = site.time.values(self.demand_kw) * site.time.values(self.shift.max_share)
        most_received = real.shift.most_received_kw(real_kw, whole)
        factor = self._factor(site.highest_voltage_pu)
        return np.minimum(most_sent[site.steps], foreseen_kw) * factor, most_received[
            site.steps
        ] * factor

    def ratings_kw(self, site: Site) -> tuple[float, Floats]:
        demand = site.time.values(self.demand_kw) * self._factor(site.highest_voltage_pu)
        return 0, demand + (movable[1] if (movable := self._movable_kw(site)) else 0)

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        demand, critical = site.time.values(self.demand_kw), self.critical(site)
        factor = Expression(np.ones(demand.shape))
        if self.constant_current_share:
            factor += self.constant_current_share * (model.voltage() - 1)
        if self.constant_resistance_share:
            factor += self.constant_resistance_share * (model.square_voltage() - 1)
        outputs, wanted_kw = {"demand_kw": Expression(demand)}, demand * factor
        if self.shift:
            outputs |= dict.fromkeys(("shifted_out_kw", "shifted_in_kw"), Expression(0 * demand))
            if movable := self._movable_kw(site):
                outputs |= self._shifted(self.shift, model, movable, factor)
            model.pay_per_kwh("shift_incentives", self.shift.price(site), outputs["shifted_out_kw"])
            wanted_kw += outputs["shifted_in_kw"] - outputs["shifted_out_kw"]
        most_kw = self.ratings_kw(site)[1]
        flexible_kw = (most_kw - critical * self._factor(site.highest_voltage_pu)).clip(min=0)

        outputs["lost_kw"] = Expression(np.zeros_like(demand))
        for reduction in self._reductions(site):
            outputs |= reduction.formulate(model, site, Wanted(wanted_kw, most_kw, flexible_kw))
        if self.contract:
            outputs |= self.contract.formulate(model, site, flexible_kw)
        cuts = [outputs[name] for name in ("lost_kw", *CUTS) if name in outputs]
        served_kw = sum((-cut for cut in cuts), wanted_kw)
        ways = sum(bool(cut.terms) for cut in cuts)
        if ways > 1 or (wanted_kw.terms and (ways or critical.any())):  # else bounds see to it
            model.constrain("critical_load", served_kw >= critical * factor)
        return {"power_kw": -served_kw, **outputs}

    def _shifted(
        self,
        shift: Shift,
        model: DeviceModel,
        movable_kw: tuple[Floats, Floats],
        factor: Expression,
    ) -> Outputs:
        """What moves is a share of the energy that the load would draw at its step's voltage.

        A rolling window counts on the lowest voltage, as a later one must honour what it pledges.
        """
        site, (sent_kw, received_kw) = model.site, movable_kw
        if not factor.terms:
            return shift.formulate(model, site, sent_kw, received_kw)
        most_sent_kw = sent_kw / self._factor(site.highest_voltage_pu) * factor
        if site.time.steps < site.whole.time.steps:
            return shift.formulate(
                model, site, model.builder.range_of(most_sent_kw)[0], received_kw
            )
        outputs = shift.formulate(model, site, sent_kw, received_kw)
        model.constrain("max_share", outputs["shifted_out_kw"] <= most_sent_kw)
        return outputs

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        demand, factor = site.time.values(self.demand_kw), self._factor(schedule["voltage_pu"])
        yield equal("balance_kw", "demand", schedule["demand_kw"], demand)
        wanted_kw = demand * factor
        if self.shift:
            yield from self.shift.audit(schedule, site, wanted_kw)
            wanted_kw = wanted_kw - schedule["shifted_out_kw"] + schedule["shifted_in_kw"]
        cuts = []
        for reduction in self._reductions(site):
            yield from reduction.audit(schedule, wanted_kw)
            cuts.append(reduction.output)
        if self.value_of_lost_load is None:
            yield equal("limit_kw", "lost load", schedule["lost_kw"], 0)
        if self.contract:
            yield from self.contract.audit(schedule, site)
            cuts += ["voluntary_kw", "mandatory_kw"]
        served_kw = wanted_kw - sum(schedule[name] for name in cuts)
        yield Check("limit_kw", "critical load", self.critical(site) * factor - served_kw)
        yield equal("balance_kw", "load served", -schedule["power_kw"], served_kw)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        hours, costs = site.time.step_hours, {}
        if self.shift:
            costs["shift_incentives"] = self.shift.price(site) * schedule["shifted_out_kw"] * hours
        for reduction in self._reductions(site):
            costs[reduction.part] = reduction.price * schedule[reduction.output] * hours
            if reduction.state:
                costs["fees"] = costs.get("fees", 0) + reduction.fee * schedule[reduction.state]
        return costs | (self.contract.costs(schedule, site) if self.contract else {})

    def carried_states(self, site: Site) -> tuple[()]:
        """What it has shifted, and its counts of interruptions, it reads from a window's past."""
        return ()

    def on_representative_day(self, site: Site) -> Self | None:
        return None if self.interruption and self.interruption.max_hours else self

    def in_contingency(self, site: Site) -> Self:
        """It may be shed or curtailed, but it neither shifts nor calls on contracts."""
        shedding = self.shedding and self.shedding.model_copy(update={"fee_per_step": 0})
        return self.model_copy(update=dict.fromkeys(_OVER_TIME) | {"shedding": shedding})

    def with_forecast_errors(self, errors: ForecastErrors, site: Site) -> Self:
        return self.model_copy(
            update={"demand_kw": site.time.values(self.demand_kw) * (1 + errors.load)}
        )

    def in_worst_case(
        self, errors: ForecastErrors, site: Site
    ) -> "Sequence[Device | Literal['as scheduled']]":
        """What is flexible over time keeps its schedule, and the error is a load of its own."""
        if not any(getattr(self, key) for key in _OVER_TIME):
            return [self.with_forecast_errors(errors, site)]
        error = dict.fromkeys((*_OVER_TIME, "losses", "critical_kw")) | {
            "name": f"{self.name}\nerror",
            "demand_kw": site.time.values(self.demand_kw) * errors.load,
        }
        return [AS_SCHEDULED, self.model_copy(update=error)]

    def forecast_demand(self, site: Site) -> Demand:
        price = self.value_of_lost_load
        return Demand(
            self.name,
            self.bus,
            site.time.values(self.demand_kw),
            is_firm=price is None or bool(self.critical(site).any()),
            lost_load_price=None if price is None else site.time.values(price),
            firm_kw=None if price is None or self.shedding else self.critical(site),
        )

    def reactive_demand_kvar(self, site: Site) -> Floats | None:
        is_none = isinstance(self.demand_kvar, float) and not self.demand_kvar
        return None if is_none or not (kvar := site.time.values(self.demand_kvar)).any() else kvar

    def forecast_net_load_kw(self, site: Site) -> Floats:
        return site.time.values(self.demand_kw)

    def with_demand_scaled(self, factor: float, site: Site) -> Self:
        powers = {key: getattr(self, key) for key in ("demand_kw", "demand_kvar", "critical_kw")}
        scaled = {
            key: site.time.values(kw) * factor for key, kw in powers.items() if kw is not None
        }
        if self.reactive_demand_kvar(site) is None:  # which keeps it in its fleet
            del scaled["demand_kvar"]
        return self.model_copy(update=scaled)

    def with_sheddable_demand(self) -> Self:
        keys = {"critical_share": 0, "critical_kw": None, "shedding": None, "value_of_lost_load": 1}
        return self.model_copy(update=keys)

    def reached_limits(self, schedule: Schedule, site: Site) -> Iterator[ReachedLimit]:
        if self.shift and (shares := site.time.values(self.shift.max_share)).min() < 1:
            most_kw = shares * schedule["demand_kw"] * self._factor(schedule["voltage_pu"])
            label, moved_kw = "share that may shift", schedule["shifted_out_kw"]
            yield ReachedLimit.of("shift.max_share", label, moved_kw, most_kw)._replace(largest=1)

    def without_flexibility(self, site: Site) -> Self:
        """It may still be shed. Its `shift` stays with a share of 0, which keeps its outputs."""
        fixed: dict[str, object] = dict.fromkeys(("curtailment", "interruption", "contract"))
        if self.shift and site.time.values(self.shift.max_share).any():
            fixed["shift"] = self.shift.model_copy(update={"max_share": 0.0})
        return self.model_copy(update=fixed)

    def default_set_point(self, site: Site) -> SetPoint:
        return SetPoint(
            -site.time.values(self.demand_kw),
            current_share=self.constant_current_share,
            resistance_share=self.constant_resistance_share,
        )

    def headroom_range_kw(self, schedule: Schedule, site: Site) -> tuple[Floats, Floats]:
        return schedule["power_kw"], schedule["power_kw"]

    def forced_kw(self, site: Site) -> tuple[float, float]:
        is_free = self.value_of_lost_load is not None and not (
            self.shedding or self.critical(site).any()
        )
        return 0, 0 if is_free else float(self.ratings_kw(site)[1].max())


_ANY_SHEDDING = Shedding.model_construct()
