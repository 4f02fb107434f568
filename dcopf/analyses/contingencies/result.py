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
    """The three frames by step have a column for each contingency, in the order of `table`. They
    hold NaN where no state was found, even with all load shed.
    """

    case: Case
    """With the `security` that was tried."""
    table: pd.DataFrame
    """A row for each contingency, the worst first, with the extremes over all steps."""
    shortfall_kw: pd.DataFrame
    """The least demand that may not be shed, and yet cannot be served for the whole of the case's
    ride-through. A step is secure where this is 0."""
    lost_kw: pd.DataFrame
    """The least load, firm or not, that is lost at once."""
    ride_through_hours: pd.DataFrame
    """For how long the rest can be served: infinite if no store runs empty."""
    violations: pd.DataFrame
    """Before any device is dispatched anew: for each contingency, step and kind of limit, the place
    where it is broken most."""

    @property
    def is_secure(self) -> bool:
        """Whether the schedule survives every contingency at every step."""
        return not self.table["insecure_steps"].any()

    def summary_rows(self) -> list[tuple[str, str]]:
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
            ("The worst", "" if texts else "none loses load, empties a store or breaks a limit"),
            *texts,
        ]

    def tables(self) -> dict[str, pd.DataFrame]:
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
        parts.append(f"breaks limits at first in {_steps(count)}")
    return "; ".join(parts)


def _steps(count: int) -> str:
    return f"{count} step{'s' if count > 1 else ''}"
