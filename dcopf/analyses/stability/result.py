"""Eigenvalues and margins, step by step."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dcopf.analyses.results.moments import worst_moment
from dcopf.analyses.results.protocol import BaseResult, finite
from dcopf.analyses.results.summary import figure
from dcopf.analyses.small_signal.margin import TOLERANCE_PER_S
from dcopf.base.errors import listing
from dcopf.case.case import Case

ASSUMPTIONS = (
    "Disturbances are small, about the steady state of each step in normal operation.",
    "A line is a resistance and an inductance in series, and a bus has one ideal capacitor. A "
    "bipolar line has its inductance in each conductor, with none between them, and a bipolar bus "
    "has its capacitor on each pole.",
    "A device that holds a voltage holds it perfectly, even at its rating.",
    "A droop follows the voltage through a first-order filter, about the power of the step. At a "
    "limit or in a dead band it has no slope.",
    "All other devices keep their power at every frequency, but for a load's shares of constant "
    "current and resistance. What is shed of a load leaves these shares as they are.",
    "The converters' inner control loops, their delays and their switching are not modelled.",
)
_NOTABLE_SHARE = 0.05


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Stability(BaseResult):
    """The result of `stability`: how fast small disturbances decay at each step.

    The decay rate of a mode is minus the real part of its eigenvalue. The critical mode of a step
    is the mode that has the lowest decay rate.
    """

    case: Case
    """The case that was analysed."""
    min_decay_per_s: float
    """The decay rate that every mode should have, in 1/s."""
    margin: pd.DataFrame
    """A row for each step, which describes its critical mode. The columns are `decay_per_s`
    (negative if the mode grows), `frequency_hz`, `damping_ratio`, and the bus or line `where` the
    mode is strongest. A step that has no mode holds NaN.
    """
    eigenvalues: pd.DataFrame
    """A row for each eigenvalue at each step: `step`, `real_per_s` and `imaginary_per_s`."""
    participation: pd.DataFrame
    """A row for each step and a column for each bus: its participation factor in the critical
    mode, scaled so that the row adds up to 1.
    """
    regulation: pd.DataFrame
    """A row for each `device` that sets a voltage, with its `bus`, `how` it does so, and the
    number of `steps` in which it does.
    """
    _cure: "Callable[[], pd.Series[float] | None]"

    @property
    def decay_per_s(self) -> "pd.Series[float]":
        """The decay rate of the critical mode at each step, in 1/s. It is negative if unstable."""
        return self.margin["decay_per_s"]

    @property
    def keeps_margin(self) -> bool:
        """Whether the decay rate is at least `min_decay_per_s` at every step."""
        return not (self._lacking_per_s > TOLERANCE_PER_S).any()

    @cached_property
    def added_capacitance_uf(self) -> "pd.Series[float] | None":
        """The least further capacitance that was found to give every step the margin, in µF by bus.

        It is empty if none is needed, and None if no capacitance was found that is enough. It is
        computed when it is first used.
        """
        return self._cure()

    @property
    def critical_step(self) -> int:
        """The number of the step that has the lowest decay rate, counted from 0."""
        return int(self._lacking_per_s.argmax())

    @property
    def _lacking_per_s(self) -> np.ndarray:
        return np.asarray(self.min_decay_per_s - self.decay_per_s.fillna(np.inf))

    def summary_rows(self) -> list[tuple[str, str]]:
        """Return the lines of the summary, as pairs of a label and a text."""
        rows = [("Stability", self._verdict())]
        if self.decay_per_s.notna().any():
            step, steps = self.critical_step, self.case.time.steps
            decay, frequency, damping, where = self.margin.iloc[step]
            when = worst_moment(np.eye(1, steps, step)[0], 0, self.case.time)
            shares = self.participation.iloc[step].sort_values(ascending=False, kind="stable")
            notable = shares[shares >= min(_NOTABLE_SHARE, shares.iloc[0] / 2)]
            buses = (f"{bus} ({100 * share:.0f} %)" for bus, share in notable.items() if share)
            swing = f"{figure(frequency)} Hz, damping ratio {figure(round(damping, 6) + 0.0, 3)}"
            rows += [
                ("Least decay", f"{figure(round(decay, 3) + 0.0)} per s, {when}"),
                ("  its mode", swing if frequency else "does not oscillate"),
                ("  buses in it", listing(buses) or f"none; it is a current in {where}"),
            ]
        if not self.keeps_margin:
            rows.append(("Remedy", self._cure_text()))
        setters = (f"{own.device} ({own.how})" for own in self.regulation.itertuples())
        return [*rows, ("Voltage set by", listing(dict.fromkeys(setters)) or "nothing")]

    def _verdict(self) -> str:
        if self.decay_per_s.isna().all():
            return "no modes: every voltage is held"
        steps, wanted = len(self.margin), f"{self.min_decay_per_s:g} per s"
        if self.keeps_margin:
            if self.min_decay_per_s:
                return f"every step decays by at least {wanted}"
            is_at_limit = self.decay_per_s.min() < 1000 * TOLERANCE_PER_S
            return (
                "no step is unstable, but one is at the limit"
                if is_at_limit
                else "stable at every step"
            )
        unstable = int((self.decay_per_s < -TOLERANCE_PER_S).sum())
        slow = int((self._lacking_per_s > TOLERANCE_PER_S).sum())
        texts = [f"unstable at {unstable} of {steps} steps"] * (unstable > 0)
        texts += [f"decays by less than {wanted} at {slow} of {steps} steps"] * (slow > unstable)
        return "; ".join(texts)

    def _cure_text(self) -> str:
        if (added := self.added_capacitance_uf) is None:
            return "no capacitance was found that gives the margin"
        places = listing(f"{_rounded_up(uf)} µF at bus {bus}" for bus, uf in added.items())
        return f"add {places}" + (f"; {_rounded_up(added.sum())} µF in all" * (len(added) > 1))

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the frames by the names of their files. `cure` holds `added_capacitance_uf`."""
        tables = {name: getattr(self, name) for name in ("margin", "eigenvalues", "participation")}
        added = {} if (cure := self.added_capacitance_uf) is None else {"cure": cure.to_frame()}
        return tables | {"regulation": self.regulation} | added

    def _figures(self) -> dict[str, object]:
        added = self.added_capacitance_uf
        return {
            "study": "stability",
            "min_decay_per_s": self.min_decay_per_s,
            "keeps_margin": self.keeps_margin,
            "least_decay_per_s": finite(float(self.decay_per_s.min())),
            "critical_step": self.critical_step,
            "added_capacitance_uf": None if added is None else added.to_dict(),
        }

    def __repr__(self) -> str:
        return f"<Stability of {self.case.name!r}: {self._verdict()}>"


def _rounded_up(value: float) -> str:
    """So that the figure that is shown is enough."""
    unit = 10.0 ** min(np.floor(np.log10(value)) - 3, 0)
    return figure(np.ceil(value / unit) * unit)
