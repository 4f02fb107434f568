"""Limits on all loads together. Zia et al. (2019), (35); Mohammadjafari et al. (2020), (14)."""

from collections.abc import Iterator, Mapping

import numpy as np
from pydantic import StrictBool

from dcopf.base.arrays import Floats, floats
from dcopf.base.checks import Check, capped
from dcopf.data.schema import calendar
from dcopf.data.schema.fields import NonNegative, Positive
from dcopf.data.schema.record import Record
from dcopf.devices.base import Outputs, Schedule
from dcopf.devices.demand.load import Load
from dcopf.devices.joint.base import JointConstraints, Models
from dcopf.devices.site import Site
from dcopf.solvers.program.expression import total


class DemandResponse(Record, JointConstraints):
    """Limits on the demand response of all loads together, and its weight in the objective.

    Let F₂ be the incentives of all contracts minus the value of their cuts, and F₁ all other costs.
    With the weights w₁ and w₂, the `total_cost` of a result is

        F₁ + F₂·w₂/w₁

    Its part `contract_weighting` is what the weights add to the unweighted cost. Sources: Zia et
    al. (2019), (35), for the cap, and Mohammadjafari et al. (2020), (14), for the budget.

    Examples
    --------
    >>> limits = dcopf.DemandResponse(cap_at_base_peak=True, budget_per_day=50)
    """

    cap_at_base_peak: StrictBool = False
    """If true, the total load after shifting may not exceed the peak of the total load before
    shifting."""
    budget_per_day: NonNegative | None = None
    """The incentives of all contracts may add up to at most this amount in a calendar day."""
    operation_weight: Positive = 1
    """This is the weight w₁ of all costs except those of contracts."""
    contract_weight: NonNegative = 1
    """This is the weight w₂ of the incentives of contracts minus the value of their cuts."""

    @property
    def owner(self) -> str:
        return "demand_response"

    @property
    def place(self) -> str:
        return "all loads"

    @property
    def _extra_weight(self) -> float:
        return self.contract_weight / self.operation_weight - 1

    def _shifting(self, site: Site) -> list[str]:
        return [load.name for load in site.all(Load) if load.shift and self.cap_at_base_peak]

    def _headroom_kw(self, site: Site) -> Floats:
        """In a window, what is planned must fit both the forecast and what happens."""
        base_kw, real_kw = (
            np.sum([place.time.values(load.demand_kw) for load in place.all(Load)], axis=0)
            for place in (site, site.whole)
        )
        return floats(real_kw.max() - np.maximum(base_kw, real_kw[site.steps])).clip(min=0)

    def formulate(self, models: Models, outputs: Mapping[str, Outputs], site: Site) -> None:
        if names := self._shifting(site):
            moved_kw = total(
                outputs[n]["shifted_in_kw"] - outputs[n]["shifted_out_kw"] for n in names
            )
            models[names[0]].constrain("cap_at_base_peak", moved_kw <= self._headroom_kw(site))
        contracts = {load.name: load.contract for load in site.all(Load) if load.contract}
        if contracts and self.budget_per_day is not None:
            paid = total(outputs[name]["incentive"] for name in contracts)
            spent = sum(
                site.window.spent_today(site.window.past(n, "incentive")) for n in contracts
            )
            days, shares = calendar.daily_periods(site.time)
            models[next(iter(contracts))].limit_sums(
                "budget_per_day", paid, days, self.budget_per_day * shares, spent
            )
        for name, contract in contracts.items() if self._extra_weight else ():
            own, value = outputs[name], site.time.values(contract.value_per_kwh)
            gain = value * site.time.step_hours * (own["voluntary_kw"] + own["mandatory_kw"])
            models[name].pay("contract_weighting", self._extra_weight * (own["incentive"] - gain))

    def audit(self, schedules: Mapping[str, Schedule], site: Site) -> Iterator[Check]:
        if shifting := [schedules[name] for name in self._shifting(site)]:
            moved_kw = sum(own["shifted_in_kw"] - own["shifted_out_kw"] for own in shifting)
            yield Check("limit_kw", "cap_at_base_peak", moved_kw - self._headroom_kw(site))
        paid = [schedules[load.name]["incentive"] for load in site.all(Load) if load.contract]
        if paid and self.budget_per_day is not None:
            days, shares = calendar.daily_periods(site.time)
            most = self.budget_per_day * shares
            yield capped("cost", "budget_per_day", np.sum(paid, axis=0), days, most)

    def costs(self, schedules: Mapping[str, Schedule], site: Site) -> dict[str, dict[str, Floats]]:
        costs = {}
        for load in site.all(Load) if self._extra_weight else ():
            if load.contract:
                net = np.sum(list(load.contract.costs(schedules[load.name], site).values()), axis=0)
                costs[load.name] = {"contract_weighting": self._extra_weight * net}
        return costs
