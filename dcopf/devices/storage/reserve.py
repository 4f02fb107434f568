"""The reserve that storage can hold."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dcopf.solvers.program.expression import Expression


class StorageLimits(NamedTuple):
    """Those within which a battery works. Each has one element, which may be a plan's variable."""

    floor_kwh: Expression
    ceiling_kwh: Expression
    discharge_kw: Expression

    def each_step(self, steps: int) -> "StorageLimits":
        return StorageLimits(*(limit.repeated(steps) for limit in self))


def storage_reserve_limits(
    outputs: Mapping[str, Expression], limits: StorageLimits, kw_per_kwh: float
) -> tuple[Expression, ...]:
    """It can stop charging, and discharge what it has throughout the step above its floor.

    Alsaidan (2018), (2.23), less the power and the energy that are in use already.
    """
    charge, before = outputs["charge_kw"], outputs["previous_energy_kwh"]
    spare_before = before - limits.floor_kwh
    is_fixed = ~np.any([weights != 0 for _, weights in spare_before.terms], axis=0)
    spare_before -= np.minimum(spare_before.constant, 0) * is_fixed  # none, rather than a debt
    spare_after = outputs["energy_kwh"] - limits.floor_kwh
    return (
        limits.discharge_kw - outputs["discharge_kw"] + charge,
        charge + kw_per_kwh * spare_before,
        charge + kw_per_kwh * spare_after,
    )
