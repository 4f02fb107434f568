"""The least load that a contingency costs at once, and for how long the stores carry the rest."""

import itertools
import math
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcopf.analyses.security.readiness import Readiness
from dcopf.analyses.security.screening import Screening
from dcopf.base.arrays import Floats, Indices, floats
from dcopf.base.errors import DcopfWarning
from dcopf.case.security import Contingency
from dcopf.devices.declarations import CUTS
from dcopf.devices.droop import is_enforced
from dcopf.model.block import ModelBlock
from dcopf.model.ride_through import Phase, start_delays_hours
from dcopf.model.shortfall import shortfall_amounts
from dcopf.solvers.program.expression import Expression

_AT_ONCE_HOURS = 1 / 60  # load that cannot be served for so long counts as lost
_SECOND = 1 / 3600
_STORE_WEIGHT = 0.02  # of a kW from the smallest store, so that no load is shed to spare one
_SMALL_STORE = 1e-2  # of the largest: it would add little time
_SMALL_WEIGHT = 0.2  # of each kW from it, so that it serves only what would else be lost


class Endurance(NamedTuple):
    """By step. NaN where no state was found."""

    lost_kw: Floats
    hours: Floats


def endurance(
    screening: Screening, contingency: Contingency, ready: Readiness, steps: Indices
) -> Endurance:
    """At the other steps nothing is lost, and no store is needed.

    Each time that a standby unit starts, the stores go on from what they have left.
    """
    count = screening.site.time.steps
    found = Endurance(np.zeros(count), np.full(count, np.inf))
    edges = [0.0, *start_delays_hours(screening.site), math.inf]
    for begin, end in itertools.pairwise(edges):
        length = min(_AT_ONCE_HOURS, end - begin, max(screening.ride_through.hours, _SECOND))
        lost_kw, drains_kw = _drains(screening, contingency, ready, steps, (begin, begin + length))
        hours = np.where(np.isnan(lost_kw), np.nan, np.inf)
        leaks_per_hour = _leaks_per_hour(screening, (begin, begin + length), ready)
        for name, drain_kw in drains_kw.items():
            lasts = ready.usable_kwh[name] / drain_kw.clip(min=screening.faint_kw)
            if leak := leaks_per_hour[name]:  # dE/dt = −drain − leak·E
                mean_kept = -math.expm1(-leak * length) / (leak * length)
                lasts = np.log1p(leak * lasts * mean_kept) / leak
            hours = np.minimum(hours, np.where(drain_kw > screening.faint_kw, lasts, np.inf))
        found.hours[steps] = begin + hours[steps]
        if not begin:
            found.lost_kw[steps] = lost_kw[steps]
        steps = steps[np.isfinite(hours[steps]) & (hours[steps] >= end - begin)]
        if not len(steps):
            break
        left_kwh = {
            name: (kwh - drains_kw.get(name, 0) * (end - begin)).clip(min=0)
            for name, kwh in ready.usable_kwh.items()
        }
        ready = replace(ready, usable_kwh=left_kwh)
    found.lost_kw[found.lost_kw <= screening.faint_kw] = 0
    return found


def warn_of_changing_powers(screening: Screening, ready: Readiness) -> None:
    ride_through, plenty_kwh = screening.ride_through, np.full(screening.site.time.steps, 1e15)
    for store in ride_through.responses(ride_through.phases[0]):
        if store.name in ready.usable_kwh and np.any(store.ratings_kw(screening.site)[0]):
            has_plain_limits = store.lasting_kw(plenty_kwh, 1, screening.site).any()
            if not has_plain_limits or is_enforced(store):
                warnings.warn(
                    f"ride_through_hours takes it that {store.name!r} can keep its first power "
                    "until it is empty, and never fills up; shortfall_kw does not",
                    DcopfWarning,
                    stacklevel=3,
                )


def _leaks_per_hour(screening: Screening, phase: Phase, ready: Readiness) -> dict[str, float]:
    stores = (
        own for own in screening.ride_through.responses(phase) if own.name in ready.usable_kwh
    )
    return {own.name: -math.log(own.kept_at_rest()) / (phase[1] - phase[0]) for own in stores}


def _drains(
    screening: Screening,
    contingency: Contingency,
    ready: Readiness,
    steps: Indices,
    phase: Phase,
) -> tuple[Floats, dict[str, Floats]]:
    """The load that is lost, and how fast each store empties, by step."""
    lost_kw, drains_kw = np.zeros(screening.site.time.steps), dict[str, Floats]()
    lost_kw[steps] = np.nan

    def objective(blocks: list[ModelBlock]) -> list[Expression]:
        return [*_unserved_kw(blocks[0]), *_fastest_drain(blocks[0], ready)]

    for own in screening.responses(contingency, ready, steps, objective, [phase]):
        lost_kw[own.steps] = 0
        for block in own.blocks:
            lost_kw[own.steps] = own.total(_unserved_kw(block))
            for name, drain_kw in _drains_kw(block, ready).items():
                by_step = drains_kw.setdefault(name, np.zeros(len(lost_kw)))
                by_step[own.steps] = drain_kw.value(own.point)
    return lost_kw, drains_kw


def _unserved_kw(block: ModelBlock) -> list[Expression]:
    fleets = block.devices.outputs_of(lambda device: device.role == "demand")
    shed_kw = (own[output] for own in fleets for output in ("lost_kw", *CUTS) if output in own)
    return [*shed_kw, *shortfall_amounts([block])]


def _drains_kw(block: ModelBlock, ready: Readiness) -> dict[str, Expression]:
    """Beyond what each would lose at rest, which ends no ride-through."""
    drains = {}
    for device in (device for device in block.site.devices if device.name in ready.usable_kwh):
        own = block.outputs[device.name]
        kept_kwh = own["previous_energy_kwh"] * device.kept_at_rest()
        drains[device.name] = (kept_kwh - own["energy_kwh"]) / block.site.time.step_hours
    return drains


def _fastest_drain(block: ModelBlock, ready: Readiness) -> list[Expression]:
    """The largest share of its energy that any store gives in an hour, as a power."""
    assert block.site.recourse is not None
    steps = block.site.recourse.first_steps
    if not (drains := _drains_kw(block, ready)):
        return []
    usable_kwh = np.array([ready.usable_kwh[name][steps] for name in drains])
    is_large = (usable_kwh >= _SMALL_STORE * usable_kwh.max(axis=0)) & (usable_kwh > 0)
    unit_kwh = np.where(is_large, usable_kwh, np.inf).min(axis=0)
    most_kw = 1.01 * np.max([block.builder.range_of(kw)[1] for kw in drains.values()], axis=0)
    scale_kw = max(block.models[name].scale_kw for name in drains)
    rate_kw = block.builder.variables(0, most_kw.clip(min=0), scale=scale_kw)
    amounts = [_STORE_WEIGHT * rate_kw]
    for drain_kw, own_kwh, counts in zip(drains.values(), usable_kwh, is_large, strict=True):
        block.builder.constrain("drain", drain_kw <= rate_kw * (own_kwh / unit_kwh), where=counts)
        amounts.append(_SMALL_WEIGHT * drain_kw * floats(~counts))
    return amounts
