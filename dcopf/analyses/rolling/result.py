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
    result: Result
    """The committed steps, audited as one schedule of the case. It has no bound."""
    windows: pd.DataFrame
    """A row for each window: `first_step`, `steps`, the `gap` of its own problem, `seconds`, and
    a `note` if it was `replanned`, had `no look-ahead`, `went back` over earlier steps, or
    `ends short` of the final charge.
    """
    window: int | None = None
    """How many steps each solve looked at."""
    commit: int | None = None
    """How many of them it kept."""

    @property
    def case(self) -> Case | None:
        return self.result.case

    @cached_property
    def _ageing(self) -> pd.DataFrame:
        return battery_ageing(self.case, self.result) if self.case else pd.DataFrame()

    def summary_rows(self) -> list[tuple[str, str]]:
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
