"""Scenarios by Monte Carlo, and those of an unscheduled islanding."""

import math

import numpy as np
from scipy.special import log_ndtr

from dcopf.analyses.memory import require_memory
from dcopf.analyses.stochastic.sets import Origin, Scenarios
from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError
from dcopf.base.limits import MOST_SOLVES, MOST_VALUES
from dcopf.case.case import Case, case_problems, series_of, site_of
from dcopf.case.series import Place
from dcopf.case.uncertainty import Uncertainty, resolved
from dcopf.data.schema.fields import is_number, whole_number_problems

_ASSUMED_SHARE = 0.1
_ASSUMED_KEYS = ("demand_kw", "available_kw", "irradiance_w_m2", "speed_m_s")
_DRAW_BYTES = 32  # each value is held four times on its way
_BRIGHTEST_W_M2 = 1361  # the solar constant


def draw_scenarios(case: Case, samples: int, seed: int = 0) -> Scenarios:
    """Draw equally likely scenarios at random (Monte Carlo sampling).

    The `uncertainty` of the case names the series and their distributions. If the case has none,
    the demand of each load and the supply of PV and wind are assumed to be independent and normal,
    with a standard deviation of 10 % of their value.

    Parameters
    ----------
    case : Case
        The case, whose own series are the means.
    samples : int
        The number of scenarios.
    seed : int
        The seed of the random numbers, at least 0. With the same seed, a larger set begins with
        the scenarios of a smaller one.

    Returns
    -------
    Scenarios
        The scenarios. `Scenarios.reduced` makes a smaller set of them.

    Raises
    ------
    InputError
        If the case has no uncertain series, or the set would be too large.

    Examples
    --------
    >>> case = dcopf.load_case("six_bus_brest_summer")
    >>> scenarios = dcopf.draw_scenarios(case, samples=100, seed=1)
    >>> scenarios.values["load4.demand_kw"].shape
    (100, 24)
    """
    problems = whole_number_problems("samples", samples, 1) + whole_number_problems("seed", seed, 0)
    if problems := case_problems(case) + problems:
        raise InputError(*problems)
    if samples > MOST_SOLVES:
        raise InputError(
            f"samples: the limit is {MOST_SOLVES:,}, not {samples:,}. Draw fewer, or make several "
            "runs with different seeds"
        )
    places, assumption = series_of(case), ""
    if not (entries := case.uncertainty):
        assumption = "loads, sun and wind are normal and independent, with a spread of 10 %"
        paths = (path for path, place in places.items() if place.keys[-1] in _ASSUMED_KEYS)
        if not (entries := [Uncertainty(series=path, std_share=_ASSUMED_SHARE) for path in paths]):
            raise InputError(
                "the case has no [[uncertainty]], and no load, PV or wind to assume it for"
            )
    by_path, correlations = resolved(entries, places)
    if (size := samples * case.time.steps * len(by_path)) > MOST_VALUES:
        raise InputError(
            f"samples: with steps and series they come to {size:,}; the limit is {MOST_VALUES:,}. "
            f"Draw at most {MOST_VALUES // (size // samples):,}, or use fewer steps or series"
        )

    require_memory(f"drawing {samples:,} samples", size * _DRAW_BYTES, "Draw fewer")

    hours = np.array([entry.correlation_hours for entry in by_path.values()])
    memory = np.exp(-case.time.step_hours / hours.clip(min=1e-300))
    draws = np.random.default_rng(seed).standard_normal((samples, case.time.steps, len(by_path)))
    # What each step adds must make up for what the memories forget of the covariance.
    noise = draws @ _root(correlations * (1 - np.outer(memory, memory)))
    noise[:, 0] = draws[:, 0] @ _root(correlations)
    for step in range(1, case.time.steps) if hours.any() else ():
        noise[:, step] += memory * noise[:, step - 1]
    values = {
        path: _values(entry, places[path], case.time.values(places[path].value), noise[:, :, k])
        for k, (path, entry) in enumerate(by_path.items())
    }
    return Scenarios(values, origin=Origin(int(samples), int(seed), assumption))


def _root(covariance: Floats) -> Floats:
    """The symmetric one is unique, so that a seed gives the same draws on every machine."""
    sizes, directions = np.linalg.eigh(covariance)
    if sizes[0] < -1e-9:
        raise InputError(
            "uncertainty: series whose correlation_hours differ so much cannot be so strongly "
            "correlated; bring the hours closer, or lower the correlation"
        )
    return np.asarray(directions * np.sqrt(sizes.clip(min=0)) @ directions.T, dtype=np.float64)


def _values(entry: Uncertainty, place: Place, mean: Floats, normal: Floats) -> Floats:
    limits, quantity = place.field.limits, place.field.quantity
    if entry.shape is not None:
        weibull = (-log_ndtr(-normal)) ** (1 / entry.shape)
        drawn = mean * weibull / math.gamma(1 + 1 / entry.shape)
    elif entry.std is not None:
        drawn = mean + entry.std * normal * (
            (mean != 0) | (quantity not in ("power", "irradiance"))
        )
    else:
        drawn = mean + (entry.std_share or 0) * np.abs(mean) * normal
    drawn = drawn.clip(-np.inf if entry.min is None else entry.min, entry.max)
    highest = np.maximum(mean, _BRIGHTEST_W_M2) if quantity == "irradiance" else limits.at_most
    return np.asarray(drawn.clip(limits.at_least, highest), dtype=np.float64)


def islanding_scenarios(
    case: Case, hours: float, probability: float, *, every_hours: float | None = None
) -> Scenarios:
    """Make the scenarios of one outage of all grid connections, which comes without warning.

    The first scenario has no outage. Each other scenario has an outage that begins at a different
    step, and all these are equally likely. An outage ends with the horizon at the latest.

    Parameters
    ----------
    case : Case
        A case that has a grid connection.
    hours : float
        The length of the outage in hours, which is rounded up to whole steps.
    probability : float
        The probability that an outage happens within the horizon, above 0 and below 1.
    every_hours : float, optional
        The hours between the possible starts of the outage. By default it may begin at any step.

    Returns
    -------
    Scenarios
        The scenarios, for `solve_two_stage`. Their `revealed_at` holds the starts of the outages.

    Raises
    ------
    InputError
        If the case has no grid connection, or an argument is out of range.

    Examples
    --------
    >>> case = dcopf.load_case("six_bus_brest_summer")
    >>> scenarios = dcopf.islanding_scenarios(case, hours=3, probability=0.1, every_hours=12)
    >>> scenarios.names
    ('no outage', 'outage from step 0', 'outage from step 12')
    >>> scenarios.probabilities.round(2).tolist()
    [0.9, 0.05, 0.05]
    """
    problems = case_problems(case)
    for name, value in (
        ("hours", hours),
        ("every_hours", 1 if every_hours is None else every_hours),
    ):
        if not (is_number(value) and 0 < value < 1e9):
            problems.append(f"{name}: must be a number above 0, not {value!r}")
    if not (is_number(probability) and 0 < probability < 1):
        problems.append(f"probability: must lie between 0 and 1, not {probability!r}")
    if problems or not (grids := site_of(case).grids):
        raise InputError(*problems or ["the case has no [[grid]] to be islanded from"])
    time, steps = case.time, np.arange(case.time.steps)
    starts = steps[:: max(math.ceil(time.in_steps(every_hours or 0)), 1)]
    if len(starts) * time.steps > MOST_VALUES:
        raise InputError(f"every_hours: {len(starts):,} outages are too many; raise it")
    since = steps - starts[:, None]
    is_out = np.vstack([0 * steps, (since >= 0) & (since < time.in_steps(hours))])
    return Scenarios(
        {grid.islanding_path: np.maximum(1 - grid.connected, is_out) for grid in grids},
        [1 - probability, *[probability / len(starts)] * len(starts)],
        ["no outage", *(f"outage from step {start}" for start in starts)],
        [0, *starts],
    )
