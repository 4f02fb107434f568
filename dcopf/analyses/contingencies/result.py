"""The answer of a contingency analysis."""

import math
from dataclasses import dataclass

import pandas as pd

from dcopf.analyses.results.protocol import BaseResult
from dcopf.analyses.results.summary import figure
from dcopf.case.case import Case
from dcopf.case.security import Security

_BY_STEP = ("shortfall_kw", "lost_kw", "ride_through_hours")
_MOST_LISTED = 10


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ContingencyAnalysis(BaseResult):
    """The result of `analyse_contingencies`.

    The frames `shortfall_kw`, `lost_kw` and `ride_through_hours` have a row for each step and a
    column for each contingency, in the order of `table`. They hold NaN where no operating point was
    found, even with all load shed.
    """

    case: Case
    """The case of the schedule, with the `security` that was analysed."""
    table: pd.DataFrame
    """A row for each contingency, the worst first, with these columns:

    - `kind`: `line`, `pole` or the kind of the device.
    - `insecure_steps`: the number of steps at which the schedule does not survive it.
    - `shortfall_kw`, `lost_kw`, `ride_through_hours`: the worst values over all steps.
    - `worst_step`: the number of the worst step.
    - `violated_steps`: the number of steps at which a limit is violated before redispatch.
    - `lowest_voltage_pu`, `highest_loading`: the extremes before redispatch. The loading is a
      line's current as a share of its emergency rating.
    """
    shortfall_kw: pd.DataFrame
    """The least firm demand, in kW, that cannot be served for the whole ride-through time. Firm
    demand is demand that may not be shed. A step is secure where this is 0.
    """
    lost_kw: pd.DataFrame
    """The least load, firm or not, that is lost immediately, in kW."""
    ride_through_hours: pd.DataFrame
    """The hours for which the remaining load can be served; infinite if no storage runs out."""
    violations: pd.DataFrame
    """The limits that are violated before redispatch. For each `contingency`, `step` and kind of
    limit (`rule`), a row gives the worst place (`where`), and the `excess` with its `unit`.
    """

    @property
    def is_secure(self) -> bool:
        """Whether the schedule survives every contingency at every step."""
        return not self.table["insecure_steps"].any()

    def summary_rows(self) -> list[tuple[str, str]]:
        """Return the lines of the summary, as pairs of a label and a text."""
        table, security = self.table, self.case.security
        hours = (security or Security()).lasting_hours(self.case.time)
        insecure = int((table["insecure_steps"] > 0).sum())
        texts = [(f"  {name}", text) for name, row in table.iterrows() if (text := _text(row))]
        if len(texts) > _MOST_LISTED:
            texts[_MOST_LISTED:] = [(f"  and {len(texts) - _MOST_LISTED} more", "")]
        return [
            ("Contingencies", f"{len(table)}, each at {self.case.time.steps} steps"),
            ("Ride-through", f"{figure(hours)} h for demand that may not be shed"),
            ("Secure", f"no: {insecure} cannot be survived at some step" if insecure else "yes"),
            ("The worst", "" if texts else "none loses load, depletes storage or violates a limit"),
            *texts,
        ]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the frames by the names of their files. `table` has the name `contingencies`."""
        by_step = {name: getattr(self, name) for name in _BY_STEP}
        return {"contingencies": self.table, **by_step, "violations": self.violations}

    def _figures(self) -> dict[str, object]:
        return {
            "study": "contingencies",
            "contingencies": len(self.table),
            "is_secure": self.is_secure,
        }

    def __repr__(self) -> str:
        verdict = "secure" if self.is_secure else "not secure"
        return f"<ContingencyAnalysis of {len(self.table)} contingencies: {verdict}>"


def _text(row: "pd.Series[float]") -> str:
    parts = []
    if count := int(row["insecure_steps"]):
        is_known = math.isfinite(row["shortfall_kw"]) and row["shortfall_kw"] > 0
        parts.append(
            f"insecure at {_steps(count)}"
            + (f", by up to {figure(row['shortfall_kw'], 3)} kW" if is_known else "")
        )
    if row["lost_kw"] > 0:
        parts.append(f"loses up to {figure(row['lost_kw'], 3)} kW")
    if math.isfinite(row["ride_through_hours"]):
        parts.append(f"lasts at least {figure(row['ride_through_hours'], 3)} h")
    if count := int(row["violated_steps"]):
        parts.append(f"violates limits before redispatch at {_steps(count)}")
    return "; ".join(parts)


def _steps(count: int) -> str:
    return f"{count} step{'s' if count > 1 else ''}"
