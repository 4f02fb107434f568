"""What a window of a rolling run knows of the steps around it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.solvers.program.expression import Expression

if TYPE_CHECKING:
    from dcopf.devices.site import Site


class PeakAhead(NamedTuple):
    """A supply's peak in the month of the step after a window."""

    kw: Expression
    steps: slice
    """What is left of that month, and for each of these steps whether the peak limits it."""
    counts: Mask


@dataclass(frozen=True, eq=False)
class Window:
    """The default is the whole horizon, with nothing before or after it."""

    first_step: int = 0
    is_last: bool = True
    planned: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)
    """By device and output, over the whole horizon: what was done, then what was last planned."""
    steps_today: int = 0
    """How many steps before the first share its calendar day."""
    later_price: float = 0
    """What a kWh is taken to cost if it is put off beyond the window."""
    refill_price: float = 0
    """The price on each kWh by which storage ends the window short of its final charge."""
    emergency_price: float = 0
    """A price per kWh that is above any supply's, and below that of lost load."""
    may_end_short: bool = False
    """Whether the horizon's final charge may be missed, at one of these two prices."""
    forecast: "Site | None" = None
    """The whole horizon as it is foreseen."""
    unforeseen_outage: Mask | None = None
    """Over the whole horizon, the steps known to be islanded that the forecast has connected."""

    def past(self, device: str, output: str) -> Floats:
        if not self.first_step:
            return np.empty(0)
        return self.planned[device][output][: self.first_step]

    def last(self, device: str, output: str, default: float = 0) -> float:
        return float(self.past(device, output)[-1]) if self.first_step else default

    def spent_today(self, past_amounts: Floats) -> float:
        return float(past_amounts[len(past_amounts) - self.steps_today :].sum())
