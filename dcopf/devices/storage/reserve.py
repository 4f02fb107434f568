"""The reserve that storage can hold."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, floats
from dcopf.devices.base import Schedule
from dcopf.devices.site import Site
from dcopf.solvers.program.expression import Expression

if TYPE_CHECKING:
    from dcopf.devices.storage.battery import Battery


class StorageLimits(NamedTuple):
    """Those within which a battery works. Each has one element, which may be a plan's variable,
    or one for each step.
    """

    floor_kwh: Expression
    ceiling_kwh: Expression
    discharge_kw: Expression

    def each_step(self, steps: int) -> "StorageLimits":
        return StorageLimits(
            *(limit.repeated(steps) if len(limit.constant) == 1 else limit for limit in self)
        )


def storage_reserve_limits(
    outputs: Mapping[str, Expression],
    limits: StorageLimits,
    kw_per_kwh: float,
    step_share: float,
    earlier_floor_kwh: Expression | None = None,
) -> tuple[Expression, ...]:
    """It can stop charging, and discharge what it has throughout the step above its floor.

    Alsaidan (2018), (2.23), less the power and the energy that are in use already. `step_share`
    is the length of a step, over the time for which the reserve must last.
    """
    charge, before = outputs["charge_kw"], outputs["previous_energy_kwh"]
    floor_kwh = limits.floor_kwh
    earlier_kwh = floor_kwh if earlier_floor_kwh is None else earlier_floor_kwh
    spare_before = before - earlier_kwh
    # The end of a discharge implies this share. It keeps a relaxation from going both ways at once.
    used_share = floats(step_share * (floor_kwh.constant >= earlier_kwh.constant))
    is_fixed = ~np.any([weights != 0 for _, weights in spare_before.terms], axis=0)
    spare_before -= np.minimum(spare_before.constant, 0) * is_fixed  # none, rather than a debt
    spare_after = outputs["energy_kwh"] - limits.floor_kwh
    ratings_kw = [limits.discharge_kw, *filter(None, [outputs.get("tapered_kw")])]
    return (
        *(rating_kw - outputs["discharge_kw"] + charge for rating_kw in ratings_kw),
        charge + kw_per_kwh * spare_before - outputs["discharge_kw"] * used_share,
        charge + kw_per_kwh * spare_after,
    )


def battery_reserve_kw(battery: "Battery", schedule: Schedule, site: Site, hours: float) -> Floats:
    """The same for the audit."""
    soc, lowest = schedule["soc"], site.time.values(battery.soc_min)
    spare = np.append(battery.first_soc(schedule) - lowest[0], soc - lowest)
    least_kwh = np.minimum(spare[:-1], spare[1:]) * battery.faded_kwh(schedule, site)
    lasting_kw = least_kwh.clip(min=0) * battery.efficiencies[1] / hours
    ratings_kw = [taper.most_kw(soc) for taper in battery.tapers if taper.way == "discharge"]
    most_kw = np.min([site.time.values(battery.max_discharge_kw), *ratings_kw], axis=0)
    return schedule["charge_kw"] + floats(
        np.minimum(most_kw - schedule["discharge_kw"], lasting_kw)
    )
