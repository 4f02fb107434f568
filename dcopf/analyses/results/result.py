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
    """A schedule, its cost, and the proof of how close it is to the optimum.

    `solve` and `load_result` return it. Each frame has a row for each step, unless its description
    says otherwise. A row is labelled by the number of its step, or by the time at which the step
    begins. Money is in the currency of the case.

    Examples
    --------
    >>> grid = dcopf.Grid(name="grid", max_import_kw=50, max_export_kw=0, buy_price=[0.1, 0.3])
    >>> shop = dcopf.Load(name="shop", demand_kw=10)
    >>> case = dcopf.Case(time=dcopf.Time(step_minutes=60, steps=2), devices=[grid, shop])
    >>> result = dcopf.solve(case)
    >>> result.details["grid"]["import_kw"].round(2).tolist()
    [10.0, 10.0]
    >>> result.price_per_kwh.iloc[:, 0].round(2).tolist()
    [0.1, 0.3]
    """

    case_name: str
    """The name of the case."""
    time: Time
    """The steps of the schedule."""
    solver: str
    """The solver that was asked for, such as `auto`."""
    status: Literal["optimal", "feasible"]
    """`optimal` if the proven gap is within the one that was asked for, and else `feasible`."""
    total_cost: float
    """The cost of the schedule over the whole horizon. It is negative if income exceeds expense."""
    lower_bound: float | None
    """It is proven that no schedule costs less than this. It is None if no bound was computed."""
    gap: float | None
    """The relative optimality gap, `(total_cost - lower_bound) / max(abs(total_cost), 0.001)`.
    It is None if no bound was computed.
    """
    device_costs: pd.DataFrame
    """A row for each device and a column for each part of the cost. Income is negative."""
    power_kw: pd.DataFrame
    """A column for each device: its net injection into its bus, in kW. Loads are negative."""
    voltage_pu: pd.DataFrame
    """A column for each bus: its voltage in pu. A bipolar bus has three columns, such as
    `3.positive`, `3.negative` and `3.across`.
    """
    energy_kwh: pd.DataFrame
    """A column for each battery: its stored energy at the end of the step, in kWh."""
    current_a: pd.DataFrame
    """A column for each line: its current in A, positive from its first bus to its second. A
    bipolar line has a column for each conductor. An AC line has the magnitude in each phase.
    """
    loss_kw: pd.DataFrame
    """The power that is lost in each line, in kW, with the columns of `current_a`."""
    price_per_kwh: pd.DataFrame
    """A column for each bus: its nodal price, which is the cost of one more kWh of load there
    while all on/off decisions stay fixed.
    """
    details: Mapping[str, pd.DataFrame]
    """A frame of further outputs for each device, by the name of the device. Its columns depend
    on the kind of device; examples are `import_kw`, `soc` and `lost_kw`.
    """
    residuals: Mapping[str, float] = field(default_factory=dict)
    """The largest residual of each kind that the audit found, as in `Audit.residuals`."""
    seconds: Mapping[str, float] = field(default_factory=dict)
    """The seconds that were spent on each stage: `build`, `solve` and `audit`."""
    stop_reason: Literal["proven", "stalled", "time_limit", ""] = ""
    """Why the search ended: the gap was `proven`, it `stalled`, or the `time_limit` was reached.
    It is empty if no bound was computed.
    """
    constraints: pd.DataFrame = field(default_factory=no_constraints)
    """A row for each constraint of your own and each of its periods, indexed by `constraint` and
    `first_step`. The columns are its `value`, its limits `at_least` and `at_most`, and its
    `shadow_price`, which is the cost of tightening the limit by one unit.
    """
    case: Case | None = None
    """The case that was solved. It is None if the result was loaded from files that lack it."""
    security: SecurityOutcome | None = None
    """The contingencies that bind, or None if the case has no contingencies."""
    least_decay_per_s: float | None = None
    """The slowest decay rate of any mode at any step, in 1/s, if the case has `min_decay_per_s`."""
    price_of_stability: float | None = None
    """What the margin of stability adds to the cost, or None if the case asks for no margin."""

    @property
    def price_of_security(self) -> float | None:
        """What the contingencies add to the cost, as exact as the gap; None if there are none."""
        return max(self.total_cost - self.security.cost_without, 0.0) if self.security else None

    @property
    def costs(self) -> "pd.Series[float]":
        """The parts of the cost by their names. They add up to `total_cost`."""
        return self.device_costs.sum().rename("cost")

    @property
    def bill(self) -> pd.DataFrame:
        """What the grids and neighbours charge, with a row for each month.

        There is a column for each part of the bill, and one for the `total`. The frame is empty if
        there is no grid, or if the result does not hold its case.
        """
        return bill_of(self)

    @property
    def neutral_voltage_v(self) -> pd.DataFrame:
        """A column for each bipolar bus: the voltage of its neutral against earth, in V."""
        return further_table(self, "neutral_voltage_v")

    @property
    def unbalance_pu(self) -> pd.DataFrame:
        """A column for each bipolar bus: its positive minus its negative pole voltage, in pu."""
        return further_table(self, "unbalance_pu")

    @property
    def solve_seconds(self) -> float:
        """The total time of building, solving and auditing, in seconds."""
        return sum(self.seconds.values())

    @property
    def loss_kwh(self) -> float:
        """The energy that is lost in all lines, in kWh."""
        return float(self.loss_kw.to_numpy().sum()) * self.time.step_hours

    @property
    def converter_loss_kwh(self) -> float:
        """The energy that is lost in all converters, including the devices' own, in kWh."""
        return self._total_kwh("converter_loss_kw") + self._total_kwh("efficiency_loss_kw")

    @property
    def lost_load_kwh(self) -> float:
        """The demand that is shed, in kWh."""
        return self._total_kwh("lost_kw")

    @property
    def emissions_kg(self) -> float | None:
        """The emissions of all devices in kg, or None if no device has an emission factor."""
        amounts = self._details("emissions_kg")
        return float(np.sum(amounts)) if amounts else None

    def _details(self, name: str) -> list[Any]:
        columns = (held_by(self.details, device) for device in self.details)
        return [own[name] for own in columns if name in own]

    def _total_kwh(self, detail: str) -> float:
        return float(np.sum(self._details(detail))) * self.time.step_hours

    def summary_rows(self) -> list[tuple[str, str]]:
        """Return the lines of the summary, as pairs of a label and a text."""
        return summary.summary_rows(self)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the frames by the names of their files, with all `details` joined in one frame."""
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
