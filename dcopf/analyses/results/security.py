"""What `[security]` costs a schedule, and which contingencies bind."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from dcopf.base.errors import listing

COLUMNS = ["binding_steps", "modelled_steps", "insecure_steps_without"]
BINDING_TABLE = "binding_contingencies"


@dataclass(frozen=True, eq=False)
class SecurityOutcome:
    """The effect of the contingencies on a schedule, as held by `Result.security`."""

    cost_without: float
    """The cost of the cheapest schedule that was found without the contingencies."""
    contingencies: pd.DataFrame
    """A row for each contingency, in descending order of `binding_steps`, the number of steps at
    which it binds. `modelled_steps` counts the steps at which it had to be in the model.
    `insecure_steps_without` counts those at which the cheapest schedule without contingencies would
    not survive it.
    """
    binding: pd.DataFrame
    """A row for each step and a column for each binding contingency: 1 where it binds, else 0."""

    @classmethod
    def of(
        cls, cost_without: float, counts: Mapping[str, tuple[int, ...]], binding: pd.DataFrame
    ) -> "SecurityOutcome":
        """Make an outcome from the three counts of steps of each contingency."""
        names = pd.Index(list(counts), name="contingency")
        table = pd.DataFrame(list(counts.values()), names, COLUMNS, dtype=int)
        return cls(cost_without, table.sort_values(COLUMNS, ascending=False), binding)

    def figures(self) -> dict[str, object]:
        """Return `cost_without` and `contingencies` as plain values, as in `summary.json`."""
        counts = self.contingencies.to_dict("index")
        return {"cost_without": self.cost_without, "contingencies": counts}

    def binding_text(self) -> str:
        """Return one line that names the contingencies that bind most often."""
        steps = self.contingencies["binding_steps"]
        texts = [f"{name} ({n} step{'s' if n > 1 else ''})" for name, n in steps.items() if n]
        return listing(texts) or "none"
