"""The few lines that tell what a rolling run comes to."""

import pandas as pd

from dcopf.analyses.results.summary import aligned, figure, percent, summary_rows
from dcopf.analyses.rolling.run import Rolling
from dcopf.case.case import Case


def rolling_text(case: Case, run: Rolling, ageing: pd.DataFrame) -> str:
    windows, notes = run.windows, run.windows.loc[run.windows["note"] != "", "note"].value_counts()
    texts = [str(len(windows)), *(f"{count} {note}" for note, count in notes.items())]
    if windows["gap"].notna().all():
        texts.append(f"widest gap {percent(windows['gap'].max())}")
    rows = [("Case", case.name), *summary_rows(run.result), ("Windows", "; ".join(texts))]
    for name, used in ageing.iterrows():
        life = f"{figure(100 * used['life_used'], 3)} % of its life"
        years = f"so {used['expected_life_years']:.3g} years in all"
        assumed = " (an assumed model)" * (used["model"] == "assumed")
        rows.append(
            (
                f"Ageing of {name}",
                f"{figure(used['full_cycles'], 3)} full cycles, {life}, {years}{assumed}",
            )
        )
    return aligned(rows)
