"""Charging and discharging as states that are counted or paid for.

Silva et al. (2020), (3), (17) and (18); Alsaidan (2018), (2.17) to (2.20).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dcopf.base.arrays import Floats, floats
from dcopf.base.checks import Check, capped, in_state
from dcopf.data.schema import calendar
from dcopf.devices.base import Outputs, Schedule
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.devices.storage.cycle_limits import CYCLE_BEGINS, UNLIMITED_CYCLES, limit_year
from dcopf.solvers.program.expression import Expression


@dataclass(frozen=True)
class Modes:
    """A cycle begins with each step in the `cycling` mode that follows one outside it. Discharge
    needs that mode and charge forbids it; a rest may count either way. For a daily limit, one that
    runs past midnight counts on both days, or a rest would lend a day's spare cycle to the next.
    """

    charge_fee: float
    discharge_fee: float
    most_cycles: int | None
    most_cycles_per_year: float | None

    def _fees(self) -> list[tuple[str, str, float]]:
        both = [
            ("charging", "charge_kw", self.charge_fee),
            ("discharging", "discharge_kw", self.discharge_fee),
        ]
        return [state for state in both if state[2]]

    def formulate(
        self, model: DeviceModel, site: Site, charge: Expression, discharge: Expression
    ) -> Outputs:
        powers = {
            "charge_kw": (charge, model.intake_kw),
            "discharge_kw": (discharge, model.supply_kw),
        }
        outputs = {}
        for state, power, fee in self._fees():
            outputs[state] = model.state(*powers[power], name=state)
            model.pay("fees", fee * outputs[state])
        if self.most_cycles is None and self.most_cycles_per_year is None:
            return outputs
        outputs["cycling"] = cycling = model.state(*powers["discharge_kw"], name="cycling")
        model.constrain("no_charge_in_a_cycle", charge <= model.intake_kw * (1 - cycling))
        window, past = site.window, site.window.past(model.name, "cycling")
        last = window.last(model.name, "cycling")
        before = cycling.delayed(1, outside=last, wraps=site.time.repeats)
        if self.most_cycles is not None:
            goes_on = floats(~calendar.begins_day(site.time))
            goes_on[0] = goes_on[0] or bool(window.steps_today)
            begins = _begins(model, cycling - before * goes_on)
            days, shares = calendar.daily_periods(site.time)
            spent = _rises(past[window.first_step - window.steps_today :], 0).sum()
            model.limit_sums("max_cycles_per_day", begins, days, self.most_cycles * shares, spent)
        if (most := self.most_cycles_per_year) is not None:
            model.linked[CYCLE_BEGINS] = begins = _begins(model, cycling - before)
            step_kwh = float(model.supply_kw.max()) * model.step_hours
            if most < UNLIMITED_CYCLES:
                limit_year(
                    model, "max_cycles_per_year", begins, most, _rises(past, 0).sum(), step_kwh
                )
        return outputs

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        for state, power, _ in self._fees():
            yield from in_state(state, schedule[state], schedule[power])
        if self.most_cycles is None and self.most_cycles_per_year is None:
            return
        cycling, time = schedule["cycling"], site.time
        yield from in_state("cycling", cycling, schedule["discharge_kw"])
        yield Check("limit_kw", "charge within a cycle", schedule["charge_kw"] * cycling)
        rises = _rises(cycling, cycling[-1] if time.repeats else 0)
        days, shares = calendar.daily_periods(time)
        if self.most_cycles is not None:
            begins = np.where(calendar.begins_day(time), cycling, rises)
            yield capped(
                "commitment", "max_cycles_per_day", begins, days, self.most_cycles * shares
            )
        if self.most_cycles_per_year is not None:
            most = self.most_cycles_per_year * calendar.years(time)
            yield capped("commitment", "max_cycles_per_year", rises, 0 * days, most)

    def costs(self, schedule: Schedule) -> dict[str, Floats]:
        fees = [fee * schedule[state] for state, _, fee in self._fees()]
        return {"fees": np.sum(fees, axis=0)} if fees else {}

    @staticmethod
    def following(power_kw: Floats) -> Schedule:
        is_active = np.abs(power_kw) > 1e-9
        latest = np.maximum.accumulate(np.where(is_active, np.arange(len(power_kw)), 0))
        discharging = np.where(is_active & (power_kw > 0), 1.0, 0.0)
        charging = np.where(is_active, 1 - discharging, 0)
        return {"charging": charging, "discharging": discharging, "cycling": discharging[latest]}


def _begins(model: DeviceModel, rise: Expression) -> Expression:
    begins = model.variable("cycle_begins", 1)
    model.constrain("cycle_begins", rise <= begins)
    return begins


def _rises(cycling: Floats, before: float) -> Floats:
    return floats(np.diff(cycling, prepend=before).clip(min=0))
