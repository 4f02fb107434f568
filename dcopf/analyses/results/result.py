"""A schedule, what it costs, and how close to the optimum it is proven to be."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from dcopf.analyses.results import summary
from dcopf.analyses.results.bill import bill_of
from dcopf.analyses.results.constraint_table import no_constraints
from dcopf.analyses.results.details import columns_of, held_by
from dcopf.analyses.results.folder import CASE_FILE
from dcopf.analyses.results.network_state import further_table, further_tables
from dcopf.analyses.results.protocol import BaseResult, Files, as_table
from dcopf.analyses.results.security import BINDING_TABLE, SecurityOutcome
from dcopf.base.errors import InputError
from dcopf.case.case import Case
from dcopf.case.saving import case_text
from dcopf.data.schema.time import Time

TABLES = ("power_kw", "voltage_pu", "energy_kwh", "current_a", "loss_kw", "price_per_kwh")
PLAIN_FIELDS = ("status", "total_cost", "lower_bound", "gap", "solver", "residuals", "seconds")
MARGIN_FIELDS = ("least_decay_per_s", "price_of_stability")
_DERIVED_FIGURES = (
    "stop_reason",
    "solve_seconds",
    "loss_kwh",
    "converter_loss_kwh",
    "lost_load_kwh",
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(BaseResult):
    """A schedule that passed the audit. Frames have a row for each step, unless they say not."""

    case_name: str
    time: Time
    solver: str
    status: Literal["optimal", "feasible"]
    """`optimal` only if the proven gap is within the one asked for."""
    total_cost: float
    lower_bound: float | None
    """Proven: no schedule costs less. None if no bound was computed."""
    gap: float | None
    """(total_cost − lower_bound) / max(|total_cost|, 0.001)."""
    device_costs: pd.DataFrame
    """A row for each device and a column for each part of the cost. Income is negative."""
    power_kw: pd.DataFrame
    """A column for each device: its net injection into its bus. Loads are negative."""
    voltage_pu: pd.DataFrame
    """A column for each bus, or if it is bipolar for each of its poles and across them."""
    energy_kwh: pd.DataFrame
    """A column for each battery, at the end of each step."""
    current_a: pd.DataFrame
    """A column for each line, positive from its first bus to its second."""
    loss_kw: pd.DataFrame
    """A column for each line."""
    price_per_kwh: pd.DataFrame
    """A column for each bus: the cost of one more kWh of load, with on/off choices fixed."""
    details: Mapping[str, pd.DataFrame]
    """For each device, what else it reports, such as `import_kw`, `soc` or `lost_kw`."""
    residuals: Mapping[str, float] = field(default_factory=dict)
    """The audit's largest residual of each kind."""
    seconds: Mapping[str, float] = field(default_factory=dict)
    """The time spent to `build`, to `solve` and to `audit`."""
    stop_reason: Literal["proven", "stalled", "time_limit", ""] = ""
    """Why the search ended: the gap was proven, it no longer moved, or the time ran out. It is
    empty where no bound was sought."""
    constraints: pd.DataFrame = field(default_factory=no_constraints)
    """A row for each constraint of your own and each of its periods: the `value`, the limits, and
    the `shadow_price`, which is what tightening it by one unit would cost."""
    case: Case | None = None
    """The case that was solved. None only for saved files that do not hold it."""
    security: SecurityOutcome | None = None
    """Which contingencies bind, if the case has any."""
    least_decay_per_s: float | None = None
    """Of any mode at any step, if the case has `min_decay_per_s`."""
    price_of_stability: float | None = None
    """What that margin adds to the cost."""

    @property
    def price_of_security(self) -> float | None:
        """What the contingencies add to the cost. It is as exact as the gap."""
        return max(self.total_cost - self.security.cost_without, 0.0) if self.security else None

    @property
    def costs(self) -> "pd.Series[float]":
        """The parts of the cost, which sum to `total_cost`."""
        return self.device_costs.sum().rename("cost")

    @property
    def bill(self) -> pd.DataFrame:
        """A row for each month and a column for each part of what grids and neighbours charge.

        It is empty without any, and where the result does not hold its case.
        """
        return bill_of(self)

    @property
    def neutral_voltage_v(self) -> pd.DataFrame:
        """A column for each bipolar bus: the voltage of its neutral against earth."""
        return further_table(self, "neutral_voltage_v")

    @property
    def unbalance_pu(self) -> pd.DataFrame:
        """A column for each bipolar bus: its positive pole's voltage less its negative pole's."""
        return further_table(self, "unbalance_pu")

    @property
    def solve_seconds(self) -> float:
        return sum(self.seconds.values())

    @property
    def loss_kwh(self) -> float:
        """The energy lost in all lines."""
        return float(self.loss_kw.to_numpy().sum()) * self.time.step_hours

    @property
    def converter_loss_kwh(self) -> float:
        """The energy lost in `[[converter]]`s and by the `losses` of devices."""
        return self._total_kwh("converter_loss_kw") + self._total_kwh("efficiency_loss_kw")

    @property
    def lost_load_kwh(self) -> float:
        """The demand that was shed."""
        return self._total_kwh("lost_kw")

    @property
    def emissions_kg(self) -> float | None:
        """Of all devices. None if none has an emission factor."""
        amounts = self._details("emissions_kg")
        return float(np.sum(amounts)) if amounts else None

    def _details(self, name: str) -> list[Any]:
        columns = (held_by(self.details, device) for device in self.details)
        return [own[name] for own in columns if name in own]

    def _total_kwh(self, detail: str) -> float:
        return float(np.sum(self._details(detail))) * self.time.step_hours

    def summary_rows(self) -> list[tuple[str, str]]:
        return summary.summary_rows(self)

    def tables(self) -> dict[str, pd.DataFrame]:
        details = {
            f"{device}.{quantity}": values
            for device in self.details
            for quantity, values in columns_of(self.details, device).items()
        }
        frames = {name: getattr(self, name) for name in TABLES}
        frames["details"] = pd.DataFrame(details, self.power_kw.index) + 0.0
        bill = {"bill": table} if len(table := self.bill) else {}
        frames |= {BINDING_TABLE: self.security.binding} if self.security else {}
        return frames | further_tables(self) | bill | as_table(self.constraints)

    @property
    def _case_name(self) -> str:
        return self.case_name

    def _figures(self) -> dict[str, object]:
        start, emissions_kg = self.time.start, self.emissions_kg
        return {
            **{name: getattr(self, name) for name in (*PLAIN_FIELDS, *_DERIVED_FIGURES)},
            **({} if emissions_kg is None else {"emissions_kg": emissions_kg}),
            **{n: getattr(self, n) for n in MARGIN_FIELDS if self.price_of_stability is not None},
            "costs": self.costs.to_dict(),
            "device_costs": self.device_costs.to_dict("index"),
            "time": dict(self.time) | {"start": None if start is None else str(start)},
            "has_constraints": len(self.constraints) > 0,
            **(
                {"price_of_security": self.price_of_security, "security": self.security.figures()}
                if self.security
                else {}
            ),
        }

    def _files(self) -> Files:
        return {f"{BINDING_TABLE}.csv": None} | super()._files() | self._case_file()

    def _case_file(self) -> Files:
        """A device of the user's may hold what no case file can. The result is saved without."""
        with suppress(InputError, TypeError):
            if self.case is not None:
                return {CASE_FILE: case_text(self.case)}
        return {CASE_FILE: None}

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {"device_costs": self.device_costs} | self.tables()

    def __repr__(self) -> str:
        gap = "no bound" if self.gap is None else f"gap {self.gap:.1e}"
        return f"<Result of {self.case_name!r}: {self.status}, cost {self.total_cost:.6g}, {gap}>"
