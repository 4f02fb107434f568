"""A dispatchable generator with a quadratic cost, ramps and commitment."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from dcopf.arrays import Floats
from dcopf.checks import Check, within
from dcopf.devices.base import Device, Outputs, Schedule, Setting, Site, dear_price
from dcopf.devices.commitment import Commitment
from dcopf.devices.model import DeviceModel
from dcopf.program.expression import Expression
from dcopf.schema.fields import NonNegative, not_above
from dcopf.schema.series import PriceSeries


class Generator(Device):
    """Without `commitment` it is always on."""

    kind = "generator"

    max_kw: NonNegative
    """Most output."""
    min_kw: Annotated[NonNegative, not_above("max_kw")] = 0
    """Least output while on."""
    cost_per_kwh: PriceSeries
    """Linear part of the fuel cost."""
    cost_per_kw2h: NonNegative = 0
    """Quadratic part: this times the square of the output, for each hour."""
    ramp_kw_per_hour: NonNegative | None = None
    """Limit on the change of output. A start may always reach `min_kw`, and a stop leave it."""
    initial_kw: Annotated[NonNegative | None, not_above("max_kw")] = None
    """Output before the first step; above 0, it has long been on. Without it, no ramp limit
    leads into the first step, and a unit with `commitment` has long been off."""
    commitment: Commitment | None = None
    """Lets it be switched off."""

    @property
    def _was_on(self) -> bool:
        return self.commitment is None or bool(self.initial_kw)

    def ratings_kw(self, site: Site) -> tuple[float, float]:
        return self.max_kw, 0

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        steps, builder = site.time.steps, model.builder
        if self.commitment is None:
            output = model.power(model.supply_kw, self.min_kw)
            on, start = Expression(np.ones(steps)), Expression(np.zeros(steps))
            stop, outputs = start, {"power_kw": output}
        else:
            output = model.power(model.supply_kw)
            on, start, stop = self.commitment.formulate(model, site.time, self._was_on)
            builder.require(output - model.supply_kw * on, at_most=0)
            builder.require(output - self.min_kw * on, at_least=0)
            outputs = {"power_kw": output, "on": on}
        if self.ramp_kw_per_hour is not None:
            ramp_kw = min(self.ramp_kw_per_hour * model.step_hours, self.max_kw)
            switch_kw, stays_on = max(ramp_kw, self.min_kw), on - start
            rise = output - output.delayed(1, outside=self.initial_kw or 0)
            limited = slice(1 if self.initial_kw is None else 0, None)
            builder.require((rise - ramp_kw * stays_on - switch_kw * start)[limited], at_most=0)
            builder.require((-rise - ramp_kw * stays_on - switch_kw * stop)[limited], at_most=0)
        model.pay_per_kwh("fuel", site.time.values(self.cost_per_kwh), output)
        model.pay_per_kw2h("fuel", self.cost_per_kw2h, output)
        return outputs

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        output = schedule["power_kw"]
        on = schedule["on"] if self.commitment else np.ones_like(output)
        yield within("limit_kw", "output limits", output, self.min_kw * on, self.max_kw * on)
        if self.commitment:
            yield from self.commitment.audit(on, site.time, self._was_on)
        if self.ramp_kw_per_hour is not None:
            ramp_kw = self.ramp_kw_per_hour * site.time.step_hours
            switches = np.diff(on > 0.5, prepend=self._was_on)
            allowed_kw = np.where(switches, max(ramp_kw, self.min_kw), ramp_kw)
            change = np.diff(
                output, prepend=output[0] if self.initial_kw is None else self.initial_kw
            )
            yield Check("limit_kw", "ramp limit", np.abs(change) - allowed_kw)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        output = schedule["power_kw"]
        price = site.time.values(self.cost_per_kwh) + self.cost_per_kw2h * output
        costs = {"fuel": price * output * site.time.step_hours}
        if self.commitment:
            costs["starts"] = self.commitment.costs(schedule["on"], self._was_on)
        return costs

    def left_alone(self, site: Site) -> Setting:
        return Setting(0 if self.commitment else self.min_kw)

    def leeway_kw(self, schedule: Schedule, site: Site) -> tuple[Floats, Floats]:
        on = schedule["on"] if self.commitment else np.ones(site.time.steps)
        return self.min_kw * on, self.max_kw * on

    def forced_kw(self, site: Site) -> tuple[float, float]:
        return max(self.min_kw, self.initial_kw or 0), 0

    def doubts(self, site: Site) -> Iterator[str]:
        yield from dear_price("cost_per_kwh", site.time.values(self.cost_per_kwh))
