"""A battery whose ratings are variables of a plan. No case file holds it."""

from collections.abc import Mapping
from typing import Any, Self

from dcopf.base.arrays import Floats
from dcopf.devices.base import Outputs, Schedule
from dcopf.devices.declarations import State, Stock
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.devices.storage.backup import (
    Backup,
    keep_within,
    limits_as_outputs,
    reserve_within_limits_kw,
    sized_energy,
)
from dcopf.devices.storage.battery import Battery
from dcopf.devices.storage.reserve import StorageLimits, storage_reserve_limits
from dcopf.solvers.program.expression import Expression


class SizedBattery(Battery):
    """Its own keys are the widest that it may have, and `sizes` are those that it has."""

    sizes: StorageLimits
    start_kwh: Expression
    typical_kwh: float

    @classmethod
    def of(cls, widest: Battery, **sizes: Any) -> Self:
        return cls.model_construct(**dict(widest), **sizes)

    def reserve_limits(
        self, outputs: Mapping[str, Expression], site: Site, hours: float, enough_kw: Floats
    ) -> tuple[Expression, ...]:
        limits = self.sizes.each_step(site.time.steps)
        shares = self.efficiencies[1] / hours, site.time.step_hours / hours
        return storage_reserve_limits(outputs, limits, *shares)

    def reserve_kw(self, schedule: Schedule, site: Site, hours: float) -> Floats:
        return reserve_within_limits_kw(schedule, self.efficiencies[1] / hours)

    def carried_states(self, site: Site) -> tuple[State]:
        return (State("energy_kwh", self.start_kwh, is_self_managed=True),)

    def carried_stock(self, outputs: Mapping[str, Expression], site: Site) -> Stock:
        return Stock("energy_kwh", outputs["limit_ceiling_kwh"], self.kept_share(site))

    def _energy(self, model: DeviceModel, site: Site) -> Expression:
        return sized_energy(model, self.capacity_kwh, self.typical_kwh)

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        """It has no `soc`, which would be a ratio of two variables."""
        outputs = super().formulate(model, site)
        keep_within(model, outputs, limits := self.sizes.each_step(site.time.steps))
        del outputs["soc"]
        return outputs | limits_as_outputs(limits)

    def in_contingency(self, site: Site) -> Backup:
        return (
            super()
            .in_contingency(site)
            .model_copy(update={"limits": self.sizes, "typical_kwh": self.typical_kwh})
        )

    in_ride_through = Battery.in_ride_through
