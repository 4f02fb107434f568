"""Spinning reserve. Alsaidan (2018), (2.6)."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np
from pydantic import StrictBool

from dcopf.base.arrays import Floats
from dcopf.base.checks import Check, within
from dcopf.data.schema.fields import NonNegative, Positive
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import PowerSeries
from dcopf.devices import wiring
from dcopf.devices.base import Outputs, Schedule
from dcopf.devices.demand.load import Load
from dcopf.devices.joint.base import JointConstraints, Models
from dcopf.devices.site import Site
from dcopf.devices.states import with_previous

_WITH_LOSSES = 2  # a holder may need to give more than reaches the loads


class Reserve(Record, JointConstraints):
    """Spinning reserve, which is spare power that generators and batteries keep ready.

    At each step, the reserve must be

        required_kw + share_of_load·demand + share_of_critical_load·critical demand

    A generator holds reserve only while it is on. Each device reports its part as `reserve_kw`.
    Source: Alsaidan (2018), (2.6).

    Examples
    --------
    The reserve is 10 % of the demand, and batteries must be able to give theirs for an hour.

    >>> reserve = dcopf.Reserve(share_of_load=0.1, duration_hours=1)
    """

    has_soft_limits: ClassVar[bool] = True

    required_kw: PowerSeries = 0
    """The reserve includes this power, in kW."""
    share_of_load: NonNegative = 0
    """The reserve includes this share of the demand of all loads."""
    share_of_critical_load: NonNegative = 0
    """The reserve includes this share of the critical demand of all loads."""
    only_islanded: StrictBool = False
    """If true, the reserve is needed only while no grid is connected."""
    duration_hours: Positive | None = None
    """A battery must be able to give its part of the reserve for this many hours. The default is
    one step."""
    deliverable: StrictBool = False
    """If true, the lines must be able to [carry the reserve](security.md#deliverable-reserve) to
    the loads."""

    @property
    def owner(self) -> str:
        return "reserve"

    @property
    def place(self) -> str:
        return "the reserve"

    def needed_kw(self, site: Site) -> Floats:
        needed_kw = site.time.values(self.required_kw)
        for load in site.all(Load):
            needed_kw += self.share_of_load * site.time.values(load.demand_kw)
            needed_kw += self.share_of_critical_load * load.critical(site)
        return needed_kw * (site.islanded if self.only_islanded else 1)

    def formulate(self, models: Models, outputs: Mapping[str, Outputs], site: Site) -> None:
        needed_kw, hours = self.needed_kw(site), self.duration_hours or site.time.step_hours
        is_needed, first = needed_kw > 0, next(iter(models.values()))
        held_kw = first.slack(float(needed_kw.max()))
        for device in site.devices:
            model = models[device.name]
            own = {**wiring.own_schedule(device, outputs[device.name]), **model.linked}
            limits = device.reserve_limits(own, site, hours, model.supply_kw + 2 * needed_kw)
            if limits:
                outputs[device.name]["reserve_kw"] = share_kw = model.variable(
                    "reserve_kw", needed_kw * (_WITH_LOSSES if self.deliverable else 1)
                )
                held_kw += share_kw
            for limit_kw in limits:
                model.constrain(f"limit_of_{device.name}", limit_kw >= share_kw, where=is_needed)
        is_enough = held_kw >= needed_kw if self.deliverable else held_kw == needed_kw
        first.constrain("required", is_enough, where=is_needed)

    def audit(self, schedules: Mapping[str, Schedule], site: Site) -> Iterator[Check]:
        hours, held_kw = self.duration_hours or site.time.step_hours, np.zeros(site.time.steps)
        for device in site.devices:
            if (share_kw := schedules[device.name].get("reserve_kw")) is not None:
                own = with_previous(device, schedules[device.name], site)
                able_kw = device.reserve_kw(own, site, hours).clip(min=0)
                yield within("limit_kw", f"the share of {device.name}", share_kw, 0, able_kw)
                held_kw += share_kw
        lacking_kw = self.needed_kw(site) - held_kw
        excess_kw = lacking_kw if self.deliverable else np.abs(lacking_kw)
        yield Check("limit_kw", "the amount required", excess_kw)
