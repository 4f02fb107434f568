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
    """How far a schedule violates one constraint, as the `audit` method of a device reports it.

    The functions `within`, `equal`, `one_direction` and `in_state` make the usual checks.
    """

    kind: Kind
    """The kind of residual, which sets the unit and the tolerance: `balance_kw`, `limit_kw`,
    `exclusivity_kw`, `energy_kwh`, `voltage_pu`, `current_a`, `loss_kw`, `commitment`, `cost` or
    `constraint`.
    """
    rule: str
    """The name of the constraint."""
    excess: Floats
    """The violation at each step. It is 0 or less where the constraint holds."""

    @property
    def unit(self) -> str:
        """The unit of `excess`: `kW`, `kWh`, `pu`, `A`, or empty for the other kinds."""
        units = {"kw": "kW", "kwh": "kWh", "pu": "pu", "a": "A"}
        return units.get(self.kind.rpartition("_")[2], "")


def within(
    kind: Kind, rule: str, values: Floats, lowest: Floats | float, highest: Floats | float
) -> Check:
    """Check that values lie between two limits.

    Parameters
    ----------
    kind : str
        The kind of residual, such as `limit_kw` or `energy_kwh`. `Check` lists the kinds.
    rule : str
        The name of the constraint, which appears in the message if the check fails.
    values : numpy.ndarray
        The value at each step, in the unit of `kind`.
    lowest, highest : float or numpy.ndarray
        The limits, in the same unit.

    Returns
    -------
    Check
        Its `excess` is the distance beyond the nearer limit, and is negative between the limits.

    Examples
    --------
    >>> import numpy as np
    >>> print(dcopf.extension.within("limit_kw", "rating", np.array([4.0, 12.0]), 0, 10).excess)
    [-4.  2.]
    """
    return Check(kind, rule, np.maximum(lowest - values, values - highest))


def equal(kind: Kind, rule: str, values: Floats, expected: Floats | float) -> Check:
    """Check that values equal the expected ones.

    Parameters
    ----------
    kind : str
        The kind of residual, such as `balance_kw` or `energy_kwh`. `Check` lists the kinds.
    rule : str
        The name of the constraint, which appears in the message if the check fails.
    values : numpy.ndarray
        The value at each step, in the unit of `kind`.
    expected : float or numpy.ndarray
        What the values should be, in the same unit.

    Returns
    -------
    Check
        Its `excess` is the absolute difference at each step.

    Examples
    --------
    >>> import numpy as np
    >>> print(dcopf.extension.equal("balance_kw", "demand", np.array([5.0, 3.0]), 5).excess)
    [0. 2.]
    """
    return Check(kind, rule, np.abs(values - expected))


def one_direction(first_kw: Floats, second_kw: Floats) -> Check:
    """Check that two opposite powers, such as charge and discharge, never flow in the same step.

    Parameters
    ----------
    first_kw, second_kw : numpy.ndarray
        The two powers at each step, in kW. Both are counted as positive.

    Returns
    -------
    Check
        Its `excess` is the smaller of the two powers at each step.

    Examples
    --------
    >>> import numpy as np
    >>> charge_kw, discharge_kw = np.array([5.0, 3.0]), np.array([0.0, 1.0])
    >>> print(dcopf.extension.one_direction(charge_kw, discharge_kw).excess)
    [0. 1.]
    """
    return Check("exclusivity_kw", "one direction a step", np.minimum(first_kw, second_kw))


def in_state(name: str, state: Floats, power_kw: Floats) -> Iterator[Check]:
    """Check that a state is either 0 or 1, and that a power flows only while the state is 1.

    Parameters
    ----------
    name : str
        The name of the state, such as `on`, which appears in the message if a check fails.
    state : numpy.ndarray
        The state at each step.
    power_kw : numpy.ndarray
        The power at each step, in kW, counted as positive.

    Yields
    ------
    Check
        First the check of the state, and then the check of the power.

    Examples
    --------
    >>> import numpy as np
    >>> on, power_kw = np.array([1.0, 0.0]), np.array([5.0, 2.0])
    >>> [check.excess.tolist() for check in dcopf.extension.in_state("on", on, power_kw)]
    [[0.0, 0.0], [0.0, 2.0]]
    """
    yield equal("commitment", f"{name} or not", state, np.where(state > 0.5, 1.0, 0.0))
    yield Check("limit_kw", f"power while not {name}", power_kw * (state < 0.5))


def capped(kind: Kind, rule: str, amounts: Floats, periods: Indices, most: Floats | float) -> Check:
    """The amounts of each period add up to `most` at most. An excess shows at its last step."""
    is_last = np.diff(periods, append=-1) != 0
    return Check(kind, rule, (np.bincount(periods, amounts) - most)[periods] * is_last)
