"""A customer who is paid for discomfort. Mohammadjafari et al. (2020), (7) to (11) and (13)."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.checks import Check, equal, in_state, within
from dcopf.data.schema.fields import NonNegative, number
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import CostSeries, PowerSeries, PriceSeries, ShareSeries
from dcopf.devices.base import Outputs, Schedule
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.solvers.program.expression import Expression

_HULL_POINTS = np.geomspace(1 / 64, 1, 13)


class Contract(Record):
    """A contract under which a customer reduces demand, and is paid for the discomfort.

    A voluntary cut of P kW costs the customer, for each hour,

        C(P) = k₁·P² + k₂·(1 − θ)·P

    The incentive equals this cost. Once the whole offer is taken, a further mandatory cut of M kW
    is paid μ·C(M). Source: Mohammadjafari et al. (2020), (7) to (11) and (13).

    Examples
    --------
    >>> contract = dcopf.Contract(offered_kw=5, cost_per_kw2h=0.02, cost_per_kwh=0.1)
    """

    offered_kw: PowerSeries
    """The customer cuts at most this power voluntarily, in kW."""
    cost_per_kw2h: NonNegative
    """This is the quadratic coefficient k₁ of the discomfort, per kW² and hour."""
    cost_per_kwh: CostSeries = 0
    """This is the linear coefficient k₂ of the discomfort, per kWh."""
    willingness: ShareSeries = 0
    """This is the customer's willingness θ. It runs from 0 for the least willing customer to 1 for
    the most willing."""
    value_per_kwh: PriceSeries = 0
    """The operator gains this amount for each kWh that is cut. This value of interruptibility
    lowers the total cost, but nobody pays it."""
    penalty_factor: Annotated[float, number(at_least=1)] | None = None
    """A mandatory cut is paid this many times its discomfort, which is the factor μ. Without it,
    there are no mandatory cuts."""
    max_mandatory_kw: PowerSeries | None = None
    """At most this power may be cut beyond the offer, in kW. By default, all demand that is not
    critical may be cut."""

    def _slope(self, site: Site) -> Floats:
        return site.time.values(self.cost_per_kwh) * (1 - site.time.values(self.willingness))

    def _discomfort_per_hour(self, cut_kw: Floats, site: Site) -> Floats:
        return (self.cost_per_kw2h * cut_kw + self._slope(site)) * cut_kw

    def _most_mandatory_kw(self, site: Site) -> Floats:
        most_kw = np.inf if self.max_mandatory_kw is None else self.max_mandatory_kw
        return site.time.values(0 if self.penalty_factor is None else most_kw)

    def formulate(self, model: DeviceModel, site: Site, most_kw: Floats) -> Outputs:
        offered_kw = site.time.values(self.offered_kw)
        chosen_kw = np.minimum(offered_kw, most_kw)
        voluntary, mandatory = (
            model.power(chosen_kw, name="chosen_kw"),
            Expression(np.zeros(site.time.steps)),
        )
        if self.penalty_factor is None:
            per_hour, outputs = self._priced(model, site, voluntary, chosen_kw), {}
        else:
            # Either some of the offer is taken, or all of it and more.
            beyond_kw = np.minimum(most_kw - chosen_kw, self._most_mandatory_kw(site))
            mandatory = model.power(beyond_kw)
            is_beyond = model.state(mandatory, beyond_kw, name="beyond_offer")
            model.constrain("whole_offer_first", voluntary <= chosen_kw * (1 - is_beyond))
            per_hour = (
                self._priced(model, site, voluntary, chosen_kw, 1 - is_beyond)
                + self._discomfort_per_hour(chosen_kw, site) * is_beyond
                + self.penalty_factor * self._priced(model, site, mandatory, beyond_kw, is_beyond)
            )
            voluntary, outputs = voluntary + chosen_kw * is_beyond, {"beyond_offer": is_beyond}
        model.pay("contract_incentives", incentive := per_hour * model.step_hours)
        value = site.time.values(self.value_per_kwh) * model.step_hours * (voluntary + mandatory)
        model.pay("interruptibility", -value)
        return {
            "voluntary_kw": voluntary,
            "mandatory_kw": mandatory,
            "incentive": incentive,
            **outputs,
        }

    def _priced(
        self,
        model: DeviceModel,
        site: Site,
        cut_kw: Expression,
        most_kw: Floats,
        allowed: Expression | None = None,
    ) -> Expression:
        """C(P), as a linear expression that a budget can hold."""
        if not self.cost_per_kw2h or not most_kw.any():
            return self._slope(site) * cut_kw
        square = model.priced_square(cut_kw, most_kw)
        if allowed is not None:  # tangents of P²/allowed, the convex hull of both states
            for share in _HULL_POINTS:
                tangent = 2 * share * most_kw * cut_kw - (share * most_kw) ** 2 * allowed
                margin = 1e-6 * most_kw**2  # keeps them off the curve itself
                model.constrain("discomfort_hull", tangent <= square + margin, where=most_kw > 0)
        return self.cost_per_kw2h * square + self._slope(site) * cut_kw

    def _incentive(self, schedule: Schedule, site: Site) -> Floats:
        by_choice = self._discomfort_per_hour(schedule["voluntary_kw"], site)
        imposed = self._discomfort_per_hour(schedule["mandatory_kw"], site)
        return (by_choice + (self.penalty_factor or 0) * imposed) * site.time.step_hours

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        voluntary, mandatory = schedule["voluntary_kw"], schedule["mandatory_kw"]
        offered_kw = site.time.values(self.offered_kw)
        yield within("limit_kw", "offered_kw", voluntary, 0, offered_kw)
        yield within("limit_kw", "mandatory cut", mandatory, 0, self._most_mandatory_kw(site))
        yield Check(
            "limit_kw", "the whole offer first", np.minimum(mandatory, offered_kw - voluntary)
        )
        yield equal("cost", "incentive", schedule["incentive"], self._incentive(schedule, site))
        if self.penalty_factor is not None:
            yield from in_state("beyond_offer", schedule["beyond_offer"], mandatory)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        cut_kwh = (schedule["voluntary_kw"] + schedule["mandatory_kw"]) * site.time.step_hours
        return {
            "contract_incentives": self._incentive(schedule, site),
            "interruptibility": -site.time.values(self.value_per_kwh) * cut_kwh,
        }
