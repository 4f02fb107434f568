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

UNLIMITED_CYCLES = 1e9
CYCLE_BEGINS = "cycle_begins"
"""Among what a battery's model has linked: at least 1 where a discharge period begins."""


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
            days, shares = calendar.daily_periods(site.time)
            most_kwh, spent = self.sweeps_per_day * self.sweep_kwh, window.spent_today(past_kwh)
            model.limit_sums("max_full_cycles_per_day", drawn_kwh, days, most_kwh * shares, spent)
        if self.sweeps_per_year is not None:
            most_kwh = self.sweeps_per_year * self.sweep_kwh
            limit_year(model, "max_full_cycles_per_year", drawn_kwh, most_kwh, past_kwh.sum())

    def audit(self, discharge_kw: Floats, site: Site) -> Iterator[Check]:
        drawn_kwh = discharge_kw / self.discharge_efficiency * site.time.step_hours
        if self.sweeps_per_day is not None:
            days, shares = calendar.daily_periods(site.time)
            most_kwh = self.sweeps_per_day * self.sweep_kwh
            yield capped(
                "energy_kwh", "max_full_cycles_per_day", drawn_kwh, days, most_kwh * shares
            )
        if self.sweeps_per_year is not None:
            most_kwh = self.sweeps_per_year * calendar.years(site.time) * self.sweep_kwh
            whole = np.zeros(site.time.steps, dtype=np.intp)
            yield capped("energy_kwh", "max_full_cycles_per_year", drawn_kwh, whole, most_kwh)


def limit_year(
    model: DeviceModel,
    name: str,
    amounts: Expression,
    most_per_year: float,
    spent: float,
    kwh_each: float = 1,
) -> None:
    """The horizon gets its share. A rolling window runs ahead of an even pace only in need."""
    site = model.site
    most, one_period = (
        most_per_year * calendar.years(site.whole.time),
        np.zeros(site.time.steps, np.intp),
    )
    model.limit_sums(name, amounts, one_period, most, spent)
    if not site.window.is_last:
        typical = float(model.builder.range_of(amounts)[1].max()) or 1
        ahead = model.builder.variables(0, np.full(1, most), name="ahead", scale=typical)
        model.penalise(site.window.refill_price * kwh_each * ahead)
        due = most * site.steps.stop / site.whole.time.steps
        paced = amounts - ahead[one_period] / len(one_period)
        model.limit_sums("even_pace", paced, one_period, due, spent)


@dataclass(frozen=True)
class YearlyCycleLimit(YearlyTerms):
    is_limit = True

    battery: "Battery"

    @property
    def without(self) -> "Battery":
        """Its discharge periods are still counted, against a limit that no schedule reaches."""
        periods = None if self.battery.max_cycles_per_year is None else UNLIMITED_CYCLES
        keys = {"max_full_cycles_per_year": None, "max_cycles_per_year": periods}
        return self.battery.model_copy(update=keys)

    @property
    def as_planned(self) -> "Battery":
        return self.battery

    def formulate(self, periods: Sequence[PlannedPeriod], site: Site) -> None:
        limits, builder = self.battery.cycle_limits(site), periods[0].model.builder
        periods = [period for period in periods if period.weight]
        if limits.sweeps_per_year is not None:
            most_kwh = limits.sweeps_per_year * limits.sweep_kwh
            row = builder.rows("max_full_cycles_per_year", (1,), -np.inf, most_kwh)
            for period in periods:
                kwh_per_kw = period.weight * site.time.step_hours / limits.discharge_efficiency
                builder.add_to(row, period.outputs["discharge_kw"] * kwh_per_kw)
        if (most := self.battery.max_cycles_per_year) is not None:
            row = builder.rows("max_cycles_per_year", (1,), -np.inf, most)
            for period in periods:
                builder.add_to(row, period.weight * period.model.linked[CYCLE_BEGINS])
