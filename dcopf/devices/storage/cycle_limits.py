"""Limits on how much a battery's cells give in a day, and in a year."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.checks import Check, capped
from dcopf.data.schema import calendar
from dcopf.devices.declarations import PlannedPeriod, YearlyTerms
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.solvers.program.expression import Expression

if TYPE_CHECKING:
    from dcopf.devices.storage.battery import Battery


@dataclass(frozen=True)
class CycleLimits:
    sweep_kwh: float
    discharge_efficiency: float
    sweeps_per_day: float | None
    sweeps_per_year: float | None

    def formulate(self, model: DeviceModel, site: Site, discharge_kw: Expression) -> None:
        if self.sweeps_per_day is None and self.sweeps_per_year is None:
            return
        kwh_per_kw, window = model.step_hours / self.discharge_efficiency, site.window
        drawn_kwh = discharge_kw * kwh_per_kw
        past_kwh = window.past(model.name, "discharge_kw") * kwh_per_kw
        if self.sweeps_per_day is not None:
            most_kwh = self.sweeps_per_day * self.sweep_kwh
            days, spent_kwh = calendar.days(site.time), window.spent_today(past_kwh)
            model.limit_sums("max_full_cycles_per_day", drawn_kwh, days, most_kwh, spent_kwh)
        if self.sweeps_per_year is None:
            return
        most_kwh = self.sweeps_per_year * self.sweep_kwh * calendar.years(site.whole.time)
        one_period, spent_kwh = np.zeros(site.time.steps, dtype=np.intp), float(past_kwh.sum())
        model.limit_sums("max_full_cycles_per_year", drawn_kwh, one_period, most_kwh, spent_kwh)
        if not window.is_last:  # it runs ahead of an even pace only in need
            ahead_kwh = model.builder.variables(
                0, np.full(1, most_kwh), name="ahead_kwh", scale=self.sweep_kwh or 1
            )
            model.penalise(window.refill_price * ahead_kwh)
            due_kwh = most_kwh * site.steps.stop / site.whole.time.steps
            paced_kwh = drawn_kwh - ahead_kwh[one_period] / len(one_period)
            model.limit_sums("even_pace", paced_kwh, one_period, due_kwh, spent_kwh)

    def audit(self, discharge_kw: Floats, site: Site) -> Iterator[Check]:
        drawn_kwh = discharge_kw / self.discharge_efficiency * site.time.step_hours
        if self.sweeps_per_day is not None:
            days, most_kwh = calendar.days(site.time), self.sweeps_per_day * self.sweep_kwh
            yield capped("energy_kwh", "max_full_cycles_per_day", drawn_kwh, days, most_kwh)
        if self.sweeps_per_year is not None:
            most_kwh = self.sweeps_per_year * calendar.years(site.time) * self.sweep_kwh
            whole = np.zeros(site.time.steps, dtype=np.intp)
            yield capped("energy_kwh", "max_full_cycles_per_year", drawn_kwh, whole, most_kwh)


@dataclass(frozen=True)
class YearlyCycleLimit(YearlyTerms):
    is_limit = True

    battery: "Battery"

    @property
    def without(self) -> "Battery":
        return self.battery.model_copy(update={"max_full_cycles_per_year": None})

    @property
    def as_planned(self) -> "Battery":
        return self.battery

    def formulate(self, periods: Sequence[PlannedPeriod], site: Site) -> None:
        limits, builder = self.battery.cycle_limits(site), periods[0].model.builder
        assert limits.sweeps_per_year is not None
        most_kwh = limits.sweeps_per_year * limits.sweep_kwh
        row = builder.rows("max_full_cycles_per_year", (1,), -np.inf, most_kwh)
        for period in (period for period in periods if period.weight):
            kwh_per_kw = period.weight * site.time.step_hours / limits.discharge_efficiency
            builder.add_to(row, period.outputs["discharge_kw"] * kwh_per_kw)
