"""The tie to the utility grid. Zia et al. (2019), (14), (16) and (17)."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, ValidationInfo

from dcopf.arrays import Floats
from dcopf.checks import Check, equal, one_direction, within
from dcopf.devices.base import Device, Outputs, Schedule, Setting, Site, dear_price
from dcopf.devices.model import DeviceModel
from dcopf.schema.fields import Efficiency, NonNegative, Share, instead_of, number, require
from dcopf.schema.series import FlagSeries, PriceSeries


def _within_band(voltage_pu: float, info: ValidationInfo) -> float:
    if band := info.context and info.context.voltage_bands_pu.get(info.data.get("bus")):
        rule = f"must lie within the network's limits, {band[0]:g} to {band[1]:g}"
        require(voltage_pu, band[0] <= voltage_pu <= band[1], rule)
    return voltage_pu


class Grid(Device):
    """Limits and prices apply at the meter. Power flows one way in a step."""

    kind = "grid"

    max_import_kw: NonNegative
    """Most power bought."""
    max_export_kw: NonNegative
    """Most power sold."""
    buy_price: PriceSeries
    """Price per kWh bought. It may be negative."""
    sell_price: PriceSeries = 0
    """Price per kWh sold."""
    sell_share: Annotated[Share | None, instead_of("sell_price")] = None
    """The selling price as a share of the buying price, in place of `sell_price`."""
    islanded: FlagSeries = 0
    """1 at the steps where the tie is open."""
    efficiency: Efficiency = 1
    """Of the converter: the bus receives η·import and gives export/η."""
    voltage_pu: (
        Annotated[float, number(above=0, at_most=2), AfterValidator(_within_band)] | None
    ) = None
    """The voltage at which it holds its bus while connected. Without it, the voltage is free."""

    def connected(self, site: Site) -> Floats:
        return 1 - site.time.values(self.islanded)

    def prices(self, site: Site) -> tuple[Floats, Floats]:
        """The buying and the selling price at each step."""
        buy = site.time.values(self.buy_price)
        if self.sell_share is None:
            return buy, site.time.values(self.sell_price)
        return buy, self.sell_share * buy

    def conflicts(self, site: Site) -> Iterator[str]:
        for other in site.devices[: site.devices.index(self)]:
            if other.bus == self.bus and self.voltage_pu is not None:
                held = other.held_voltage_pu(site)
                if (
                    held is not None
                    and (self.connected(site) * abs(held - self.voltage_pu) > 0).any()
                ):
                    yield f"voltage_pu: {other.name!r} holds the same bus at another voltage"

    def ratings_kw(self, site: Site) -> tuple[Floats, Floats]:
        connected, eta = self.connected(site), self.efficiency
        return connected * self.max_import_kw * eta, connected * self.max_export_kw / eta

    def held_voltage_pu(self, site: Site) -> Floats | None:
        if self.voltage_pu is None:
            return None
        return np.where(self.connected(site), self.voltage_pu, np.nan)

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        buy, sell = self.prices(site)
        eta = self.efficiency
        bought = model.power(model.supply_kw / eta)
        sold = model.power(model.intake_kw * eta)
        model.builder.exclusive(bought, sold, cancelling=(eta == 1) & (sell <= buy))
        model.pay_per_kwh("grid_purchases", buy, bought)
        model.pay_per_kwh("grid_sales", -sell, sold)
        return {"power_kw": eta * bought - sold / eta, "import_kw": bought, "export_kw": sold}

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        bought, sold = schedule["import_kw"], schedule["export_kw"]
        connected = self.connected(site)
        yield within("limit_kw", "import limit", bought, 0, connected * self.max_import_kw)
        yield within("limit_kw", "export limit", sold, 0, connected * self.max_export_kw)
        yield one_direction(bought, sold)
        at_bus = bought * self.efficiency - sold / self.efficiency
        yield equal("balance_kw", "converter balance", schedule["power_kw"], at_bus)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        buy, sell = self.prices(site)
        return {
            "grid_purchases": buy * schedule["import_kw"] * site.time.step_hours,
            "grid_sales": -sell * schedule["export_kw"] * site.time.step_hours,
        }

    def left_alone(self, site: Site) -> Setting:
        return Setting(voltage_pu=self.voltage_pu or 1)

    def following(self, power_kw: Floats, schedule: Schedule, site: Site) -> Schedule:
        return {
            "power_kw": power_kw,
            "import_kw": power_kw.clip(min=0) / self.efficiency,
            "export_kw": -power_kw.clip(max=0) * self.efficiency,
        }

    def doubts(self, site: Site) -> Iterator[str]:
        buy, sell = self.prices(site)
        yield from dear_price("buy_price", buy)
        yield from dear_price("sell_price", site.time.values(self.sell_price))
        if 0 < np.abs(buy).max() < 0.002 and not np.abs(sell).max() > 0.002:
            yield f"buy_price: it is at most {buy.max():.3g} per kWh; was it converted twice?"
