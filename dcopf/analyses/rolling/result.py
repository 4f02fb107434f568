"""What a rolling run comes to."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from dcopf.analyses.results.ageing import battery_ageing
from dcopf.analyses.results.protocol import BaseResult, Files
from dcopf.analyses.results.result import Result
from dcopf.analyses.results.summary import figure, percent, summary_rows
from dcopf.case.case import Case


@dataclass(frozen=True, eq=False, repr=False)
class Rolling(BaseResult):
    """The result of `solve_rolling`: one schedule, and the windows from which it was joined."""

    result: Result
    """The kept steps, audited as one schedule of the case. It has no lower bound."""
    windows: pd.DataFrame
    """A row for each window: its `first_step`, its number of `steps`, the `gap` of its own
    problem, the `seconds` that it took, and a `note`. The note is empty, or tells what was needed
    to find a schedule:

    - `replanned`: the decisions that were made on the forecast were changed.
    - `went back`: earlier steps were solved again.
    - `ends short`: storage was allowed to miss its final charge.
    - `no look-ahead`: only the steps to keep were solved.
    """
    window: int | None = None
    """The number of steps in each solve."""
    commit: int | None = None
    """The number of steps that were kept from each solve."""

    @property
    def case(self) -> Case | None:
        """The case of `result`."""
        return self.result.case

    @cached_property
    def _ageing(self) -> pd.DataFrame:
        return battery_ageing(self.case, self.result) if self.case else pd.DataFrame()

    def summary_rows(self) -> list[tuple[str, str]]:
        """Return the lines of the summary, as pairs of a label and a text."""
        notes = self.windows.loc[self.windows["note"] != "", "note"].value_counts()
        texts = [str(len(self.windows)), *(f"{count} {note}" for note, count in notes.items())]
        if self.windows["gap"].notna().all():
            texts.append(f"widest gap {percent(self.windows['gap'].max())}")
        rows = [*summary_rows(self.result), ("Windows", "; ".join(texts))]
        for name, used in self._ageing.iterrows():
            cycles = f"{figure(used['full_cycles'], 3)} full cycles"
            life = f"{figure(100 * used['life_used'], 3)} % of its life"
            years = f"so {used['expected_life_years']:.3g} years in all"
            assumed = " (an assumed model)" if used["model"] == "assumed" else ""
            rows.append((f"Ageing of {name}", f"{cycles}, {life}, {years}{assumed}"))
        return rows

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables of `result`, the `windows` and the `ageing` of the batteries."""
        return self.result.tables() | {"windows": self.windows, "ageing": self._ageing}

    def _figures(self) -> dict[str, object]:
        sizes = {"windows": len(self.windows), "window": self.window, "commit": self.commit}
        return self.result._figures() | sizes

    def _files(self) -> Files:
        return super()._files() | self.result._case_file()

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {"device_costs": self.result.device_costs} | self.tables()

    def __repr__(self) -> str:
        return f"<Rolling: {len(self.windows)} windows, cost {self.result.total_cost:.6g}>"
