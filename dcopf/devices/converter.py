"""A converter between two buses: DC to DC, or the interlink of Battistelli et al., (9) to (11)."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, ValidationInfo

from dcopf.base.arrays import Floats, floats
from dcopf.base.checks import Check, equal, within
from dcopf.data.schema.fields import Efficiency, NonNegative
from dcopf.devices.base import BusName, Device, Outputs, Power, Schedule
from dcopf.devices.declarations import ReachedLimit, SetPoint, Terminal, Transfer
from dcopf.devices.held_voltage import held_voltage
from dcopf.devices.losses import NO_LOSSES
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.network.elements import Pole
from dcopf.solvers.program.expression import Expression


def _another_bus(bus: str, info: ValidationInfo) -> str:
    if bus == info.data.get("bus") and info.data.get("to_pole") == info.data.get("pole"):
        raise ValueError("must differ from bus")
    return bus


class Converter(Device):
    """A power converter that joins two buses, which may differ in voltage and may be AC or DC.

    In each step, power flows in one direction only, and

        power out = efficiency·power in

    Any `losses` come in addition. In results, `delivered_kw` is the power that `to_bus` gets.
    `power_kw` is what both buses get together, so it is the negative of the loss. Source:
    Battistelli et al., (9) to (11).

    Examples
    --------
    >>> step_down = dcopf.Converter(
    ...     name="step_down", bus="hub", to_bus="floor", max_kw=6, efficiency=0.97, voltage_pu=1.02
    ... )
    """

    kind = "converter"
    role = "link"
    takes_up_imbalance = True

    to_pole: Pole | None = None
    """At a bipolar `to_bus`, the converter is connected to this pole. A converter from one pole of
    a bus to the other is a voltage balancer."""
    to_bus: Annotated[BusName, AfterValidator(_another_bus)]
    """The converter usually feeds this bus. Its power limits, `voltage_pu` and `control` apply
    there."""
    max_kw: NonNegative
    """The converter delivers at most this power to `to_bus`, in kW."""
    max_reverse_kw: NonNegative | None = None
    """The converter takes at most this power from `to_bus`, in kW. The default is `max_kw`, and
    with 0 it works in one direction only."""
    efficiency: Efficiency = 1
    """This share of the input power comes out, in either direction. Any `losses` come in
    addition."""
    voltage_pu: Annotated[float, held_voltage("to_bus")] | None = None
    """The converter holds `to_bus` at this voltage, in pu. Without it, dispatch chooses the
    voltage."""

    @property
    def delivery_limits_kw(self) -> tuple[float, float]:
        """The most that it gives to `to_bus`, and takes from it."""
        return self.max_kw, self.max_kw if self.max_reverse_kw is None else self.max_reverse_kw

    def drawn_kw(self, delivered_kw: Floats) -> Floats:
        """What it takes from `bus`, before `losses`."""
        return np.maximum(delivered_kw / self.efficiency, delivered_kw * self.efficiency)

    def total_drawn_kw(self, delivered_kw: Floats) -> Floats:
        return self.drawn_kw(delivered_kw) + (self.losses or NO_LOSSES).at(delivered_kw)

    def delivered_kw(self, total_drawn_kw: Floats) -> Floats:
        """The inverse of that."""
        return -(self.losses or NO_LOSSES).own_kw(-total_drawn_kw, self.efficiency)

    def ratings_kw(self, site: Site) -> tuple[float, float]:
        forward_kw, reverse_kw = self.delivery_limits_kw
        return reverse_kw * self.efficiency, forward_kw / self.efficiency

    def bus_terminals(self, site: Site) -> tuple[Terminal, Terminal]:
        forward_kw, reverse_kw = self.delivery_limits_kw
        near = Terminal(self.bus, self.ratings_kw(site)[0], self.total_drawn_kw(floats(forward_kw)))
        return near, Terminal(self.to_bus, forward_kw, reverse_kw, pole=self.to_pole)

    def terminal_injections(self, outputs: Mapping[str, Power]) -> tuple[Power, Power]:
        return outputs["power_kw"] - outputs["delivered_kw"], outputs["delivered_kw"]

    def power_transfer(self) -> Transfer:
        return Transfer(
            self.to_bus,
            self.delivery_limits_kw,
            self.total_drawn_kw,
            self.delivered_kw,
            self.to_pole,
        )

    def forced_kw(self, site: Site) -> tuple[float, float]:
        return 0, 0

    def carried_states(self, site: Site) -> tuple[()]:
        return ()

    def in_contingency(self, site: Site) -> Self:
        return self

    def with_converter_rating(self, rating_kw: float, site: Site) -> Self:
        reverse_kw = self.max_reverse_kw and min(self.max_reverse_kw, rating_kw)
        return self.model_copy(update={"max_kw": rating_kw, "max_reverse_kw": reverse_kw})

    def converter_powers_kw(self, outputs: Mapping[str, Expression]) -> tuple[Expression, ...]:
        return outputs["delivered_kw"], -outputs["delivered_kw"]

    def with_free_voltage(self) -> Self:
        return self.replace(voltage_pu=None)

    def held_voltage_pu(self, site: Site) -> Floats | None:
        return None if self.voltage_pu is None else site.time.values(self.voltage_pu)

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        eta = self.efficiency
        forward = model.power(model.intake_kw * eta, name="forward_kw")
        reverse = model.power(model.supply_kw / eta, name="reverse_kw")
        model.exclusive(forward, reverse, cancelling=eta == 1)
        lost_kw = (1 / eta - 1) * forward + (1 - eta) * reverse
        return {
            "power_kw": -lost_kw,
            "delivered_kw": forward - reverse,
            "efficiency_loss_kw": lost_kw,
        }

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        delivered_kw, (most_kw, most_back_kw) = schedule["delivered_kw"], self.delivery_limits_kw
        yield within("limit_kw", "converter rating", delivered_kw, -most_back_kw, most_kw)
        lost_kw = self.drawn_kw(delivered_kw) - delivered_kw
        yield equal("loss_kw", "efficiency", schedule["efficiency_loss_kw"], lost_kw)
        yield equal("balance_kw", "converter balance", -schedule["power_kw"], lost_kw)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        return {}

    def reached_limits(self, schedule: Schedule, site: Site) -> Iterator[ReachedLimit]:
        delivered_kw = schedule["delivered_kw"]
        if self.max_reverse_kw is None:
            yield ReachedLimit.of("max_kw", "rating", np.abs(delivered_kw), self.max_kw)
        else:
            yield ReachedLimit.of("max_kw", "rating", delivered_kw, self.max_kw)
            reverse = "max_reverse_kw", "reverse rating"
            yield ReachedLimit.of(*reverse, -delivered_kw, self.max_reverse_kw)

    def default_set_point(self, site: Site) -> SetPoint:
        return SetPoint(voltage_pu=self.voltage_pu or 1)

    def headroom_range_kw(self, schedule: Schedule, site: Site) -> tuple[Floats, Floats]:
        forward_kw, reverse_kw = self.delivery_limits_kw
        return site.time.values(-reverse_kw), site.time.values(forward_kw)

    def following(self, power_kw: Floats, schedule: Schedule, site: Site) -> Schedule:
        lost_kw = self.drawn_kw(power_kw) - power_kw
        return {"power_kw": -lost_kw, "delivered_kw": power_kw, "efficiency_loss_kw": lost_kw}
