"""The runs of steps that a plan's program holds, each as a case of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from dcopf.analyses.dispatch.concessions import quickest_return
from dcopf.analyses.dispatch.solve import auto_search, deadline_after, optimise, quick_search
from dcopf.analyses.planning.candidates.design import as_built
from dcopf.analyses.planning.days.day_by_day import beyond_days, is_long
from dcopf.analyses.security.pruning import steps_at_risk
from dcopf.base.arrays import Indices
from dcopf.base.errors import DcopfError
from dcopf.case.candidates.planning import Planning
from dcopf.case.case import Case, circuit_of, constraints_of, objectives_of, site_of
from dcopf.data.schema import calendar
from dcopf.data.schema.time import Time
from dcopf.devices.declarations import Concessions
from dcopf.model.block import ModelBlock
from dcopf.model.spec import spec_of
from dcopf.solvers.outcome import ANY_GAP

_PRUNING_S = 60


@dataclass(frozen=True, eq=False)
class Period:
    case: Case
    """Its steps alone, without what is charged or capped across periods."""
    steps: slice
    weight: float
    """How often it comes in a year."""
    reason: str
    days: Sequence[int] = ()
    """Of a representative day, the days of the calendar that it stands for."""

    @cached_property
    def concessions(self) -> Concessions:
        """For the batteries that are there already. Only islanded ones can leak with no remedy."""
        spec, circuit = spec_of(self.case), circuit_of(self.case)
        is_islanded = bool(spec.site.islanded.any())
        return Concessions(quickest_return(spec, circuit, quick_search, is_infeasible=is_islanded))

    @cached_property
    def secured_steps(self) -> dict[str, Indices] | None:
        """What the site survives as it is, it survives with more plant. New lines may not help."""
        case, plan = self.case, self.case.plan
        if case.security is None or plan is None or plan.line or plan.cable or plan.converter:
            return None
        search = partial(auto_search, deadline=deadline_after(_PRUNING_S))
        sheddable = [device.with_sheddable_demand() for device in case.devices]
        try:
            plain = as_built(case, ()).replace(
                devices=sheddable, security=None, reserve=None, constraints=()
            )
            result = optimise(plain, None, "auto", ANY_GAP, _PRUNING_S, explain=False)[0]
        except DcopfError:
            return None
        return steps_at_risk(spec_of(case), circuit_of(case), result, search)


Runs: TypeAlias = Sequence[tuple[Period, ModelBlock]]


def first_steps(time: Time) -> Indices:
    """Of each calendar day. A part of a day at either end is filled up from its neighbour."""
    firsts = np.flatnonzero(np.diff(calendar.days(time), prepend=-1))
    return np.unique(firsts.clip(max=max(time.steps - int(time.in_steps(24)), 0)))


def whole_horizon(case: Case) -> list[Period]:
    steps, weight = slice(0, case.time.steps), 1 / calendar.years(case.time)
    return [Period(without_yearly_terms(case), steps, weight, "all steps")]


def representative_day(case: Case, first_step: int) -> Case:
    """Of a case that repeats, so that commitment, shifted load and visits cross its midnight."""
    day = without_yearly_terms(case.during(first_step, int(case.time.in_steps(24))))
    constraints = [constraint for constraint in day.constraints if not is_long(constraint)]
    return on_representative_day(day).replace(constraints=constraints)


def on_representative_day(case: Case) -> Case:
    site = site_of(case)
    return case.replace(devices=[device.on_representative_day(site) for device in case.devices])


def obstacles(case: Case, plan: Planning) -> Iterator[str]:
    """Why the horizon cannot be cut into days."""
    if not case.time.in_steps(24).is_integer() or case.time.steps < case.time.in_steps(24):
        yield "its steps do not make up whole days"
    site = site_of(case)
    for device in case.devices:
        if device.on_representative_day(site) is None:
            yield f"{device.label(device)} has times or states that span the horizon"
    yield from beyond_days(case)
    if any(b.soc_final is not None and b.soc_final != b.soc_initial for b in plan.battery):
        yield "a candidate has a soc_final"


def without_yearly_terms(case: Case) -> Case:
    """Its emissions become ordinary constraints and objectives."""
    return case.replace(
        devices=[terms.without if (terms := d.yearly_terms()) else d for d in case.devices],
        emissions=None,
        constraints=constraints_of(case),
        objectives=objectives_of(case),
    )
