"""What `[security]` costs a schedule, and which contingencies bind."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from dcopf.base.errors import listing

COLUMNS = ["binding_steps", "modelled_steps", "insecure_steps_without"]
BINDING_TABLE = "binding_contingencies"


@dataclass(frozen=True, eq=False)
class SecurityOutcome:
    """The `security` of a result."""

    cost_without: float
    """Of the cheapest schedule that was found with no contingencies."""
    contingencies: pd.DataFrame
    """A row for each, those that bind most first. It counts the steps at which it binds, at which
    it had to be in the model, and at which that cheapest schedule would not survive it."""
    binding: pd.DataFrame
    """A row for each step and a column for each contingency that binds: 1 where it does."""

    @classmethod
    def of(
        cls, cost_without: float, counts: Mapping[str, tuple[int, ...]], binding: pd.DataFrame
    ) -> "SecurityOutcome":
        names = pd.Index(list(counts), name="contingency")
        table = pd.DataFrame(list(counts.values()), names, COLUMNS, dtype=int)
        return cls(cost_without, table.sort_values(COLUMNS, ascending=False), binding)

    def figures(self) -> dict[str, object]:
        counts = self.contingencies.to_dict("index")
        return {"cost_without": self.cost_without, "contingencies": counts}

    def binding_text(self) -> str:
        steps = self.contingencies["binding_steps"]
        texts = [f"{name} ({n} step{'s' if n > 1 else ''})" for name, n in steps.items() if n]
        return listing(texts) or "none"
