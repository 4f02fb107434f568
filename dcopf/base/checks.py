"""The form in which a device or the network reports how far a schedule breaks its constraints."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from dcopf.base.arrays import Floats, Indices

Kind: TypeAlias = Literal[
    "balance_kw",
    "limit_kw",
    "exclusivity_kw",
    "energy_kwh",
    "voltage_pu",
    "current_a",
    "loss_kw",
    "commitment",
    "cost",
    "constraint",
]


class Check(NamedTuple):
    kind: Kind
    rule: str
    """The name of the constraint."""
    excess: Floats
    """By how much it is broken at each step; 0 or less where it holds."""

    @property
    def unit(self) -> str:
        units = {"kw": "kW", "kwh": "kWh", "pu": "pu", "a": "A"}
        return units.get(self.kind.rpartition("_")[2], "")


def within(
    kind: Kind, rule: str, values: Floats, lowest: Floats | float, highest: Floats | float
) -> Check:
    return Check(kind, rule, np.maximum(lowest - values, values - highest))


def equal(kind: Kind, rule: str, values: Floats, expected: Floats | float) -> Check:
    return Check(kind, rule, np.abs(values - expected))


def one_direction(first_kw: Floats, second_kw: Floats) -> Check:
    return Check("exclusivity_kw", "one direction a step", np.minimum(first_kw, second_kw))


def in_state(name: str, state: Floats, power_kw: Floats) -> Iterator[Check]:
    """The state is 0 or 1, and the power flows only while it is 1."""
    yield equal("commitment", f"{name} or not", state, np.where(state > 0.5, 1.0, 0.0))
    yield Check("limit_kw", f"power while not {name}", power_kw * (state < 0.5))


def capped(kind: Kind, rule: str, amounts: Floats, periods: Indices, most: Floats | float) -> Check:
    """The amounts of each period add up to `most` at most. An excess shows at its last step."""
    is_last = np.diff(periods, append=-1) != 0
    return Check(kind, rule, (np.bincount(periods, amounts) - most)[periods] * is_last)
