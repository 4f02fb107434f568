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
    """Equally likely draws of the series that the case's `uncertainty` names.

    Without any, each load and each supply of PV and wind is assumed to be normal, with a standard
    deviation of 10 %. The first draws of a seed are the same however many follow.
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
    """No outage, or with this probability one of all grid connections, which comes without warning.

    It is equally likely to begin at each step, or every so many hours, and ends with the horizon
    at the latest.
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
