"""Limits on how much a battery's cells give in a day, and in a year."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.checks import Check, capped
from dcopf.data.schema import calendar
from dcopf.devices.base import Site
from dcopf.devices.model import DeviceModel
from dcopf.solvers.program.expression import Expression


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
            model.cap(drawn_kwh, calendar.days(site.time), most_kwh, window.spent_today(past_kwh))
        if self.sweeps_per_year is None:
            return
        most_kwh = self.sweeps_per_year * self.sweep_kwh * calendar.years(site.whole.time)
        one_period, spent_kwh = np.zeros(site.time.steps, dtype=np.intp), float(past_kwh.sum())
        model.cap(drawn_kwh, one_period, most_kwh, spent_kwh)
        if not window.is_last:  # it runs ahead of an even pace only in need
            ahead_kwh = model.builder.variables(0, np.full(1, most_kwh), scale=self.sweep_kwh or 1)
            model.builder.minimise(window.refill_price * ahead_kwh)
            due_kwh = most_kwh * site.steps.stop / site.whole.time.steps
            model.cap(
                drawn_kwh - ahead_kwh[one_period] / len(one_period), one_period, due_kwh, spent_kwh
            )

    def audit(self, discharge_kw: Floats, site: Site) -> Iterator[Check]:
        drawn_kwh = discharge_kw / self.discharge_efficiency * site.time.step_hours
        if self.sweeps_per_day is not None:
            days, most_kwh = calendar.days(site.time), self.sweeps_per_day * self.sweep_kwh
            yield capped("energy_kwh", "max_full_cycles_per_day", drawn_kwh, days, most_kwh)
        if self.sweeps_per_year is not None:
            most_kwh = self.sweeps_per_year * calendar.years(site.time) * self.sweep_kwh
            whole = np.zeros(site.time.steps, dtype=np.intp)
            yield capped("energy_kwh", "max_full_cycles_per_year", drawn_kwh, whole, most_kwh)
