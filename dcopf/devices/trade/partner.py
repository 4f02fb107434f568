"""Whoever the microgrid buys from and sells to."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.base.checks import Check, equal, in_state, one_direction, within
from dcopf.data.schema.fields import NonNegative, Share, instead_of
from dcopf.data.schema.series import EmissionSeries, PowerSeries, PriceSeries
from dcopf.devices.base import PAUSES, Device, Outputs, Schedule, price_warnings
from dcopf.devices.declarations import ForecastErrors, ReachedLimit, Terminal
from dcopf.devices.emissions import emission_warnings
from dcopf.devices.model import DeviceModel
from dcopf.devices.scaling import scaled
from dcopf.devices.site import Site


class Connection(NamedTuple):
    """The coupling point through which a partner trades."""

    name: str
    connected: Floats
    efficiency: float
    most_kw: float
    is_shared: bool
    one_partner: bool


class Partner(Device):
    """What grids and neighbours have in common."""

    takes_up_imbalance = True

    max_import_kw: PowerSeries
    """The site may buy at most this power, in kW."""
    max_export_kw: PowerSeries
    """The site may sell at most this power, in kW."""
    buy_price: PriceSeries
    """The site pays this price for each kWh that it buys. The price may be negative."""
    sell_price: PriceSeries = 0
    """The site is paid this price for each kWh that it sells."""
    sell_share: Annotated[Share | None, instead_of("sell_price")] = None
    """The selling price is this share of the buying price. Give it in place of `sell_price`."""
    import_fee_per_step: NonNegative = 0
    """This amount is paid for each step in which the site buys anything."""
    export_fee_per_step: NonNegative = 0
    """This amount is paid for each step in which the site sells anything."""
    emissions_kg_per_kwh: EmissionSeries | None = None
    """Each kWh that is bought [emits](constraints.md#emissions) this many kg. Selling earns no
    credit."""

    @abstractmethod
    def connection(self, site: Site) -> Connection: ...

    def prices(self, site: Site) -> tuple[Floats, Floats]:
        """The buying and the selling price at each step."""
        buy = site.time.values(self.buy_price)
        if self.sell_share is None:
            return buy, site.time.values(self.sell_price)
        return buy, self.sell_share * buy

    def supply_price(self, site: Site) -> Floats:
        return self.prices(site)[0] / self.connection(site).efficiency

    def _states(self, connection: Connection) -> list[tuple[str, str, float]]:
        """Each state that counts, with its power and its fee."""
        both = [
            ("importing", "import_kw", self.import_fee_per_step),
            ("exporting", "export_kw", self.export_fee_per_step),
        ]
        return [state for state in both if state[2] or connection.one_partner]

    def ratings_kw(self, site: Site) -> tuple[Floats, Floats]:
        connection = self.connection(site)
        bought_kw, sold_kw = (
            connection.connected * np.minimum(site.time.levels(limit_kw), connection.most_kw)
            for limit_kw in (self.max_import_kw, self.max_export_kw)
        )
        return bought_kw * connection.efficiency, sold_kw / connection.efficiency

    def bus_terminals(self, site: Site) -> tuple[Terminal]:
        return (Terminal(self.bus, *self.ratings_kw(site), group=self.connection(site).name),)

    def is_disconnected(self, site: Site) -> Mask:
        return np.asarray(self.connection(site).connected == 0)

    def forced_kw(self, site: Site) -> tuple[float, float]:
        return 0, 0

    def output_emission_rates(self, site: Site) -> dict[str, Floats]:
        per_kwh = self.emissions_kg_per_kwh
        return {} if per_kwh is None else {"import_kw": site.time.values(per_kwh)}

    def carried_states(self, site: Site) -> tuple[()]:
        """A grid's ramp and its monthly peak go through `resumed` and `yearly_terms`."""
        return ()

    def in_contingency(self, site: Site) -> Literal["pauses"]:
        return PAUSES

    def in_ride_through(self, site: Site, hours: tuple[float, float]) -> Self:
        """Only its ratings count."""
        return self.model_copy(update={"import_fee_per_step": 0, "export_fee_per_step": 0})

    def after_loss_of(self, name: str, pole: str | None, site: Site) -> Self | None:
        """A neighbour shares the fate of its grid. Each pole has half of the ratings."""
        if name not in (self.name, self.connection(site).name):
            return self
        if pole is None or pole == self.pole:
            return None
        keys = ("max_import_kw", "max_export_kw")
        halves = {key: site.time.values(getattr(self, key)) / 2 for key in keys}
        other = "negative" if pole == "positive" else "positive"
        return self.model_copy(update=halves | {"pole": other})

    def with_forecast_errors(self, errors: ForecastErrors, site: Site) -> Self:
        buy, sell = self.prices(site)
        dearer, cheaper = buy + errors.price * np.abs(buy), sell - errors.price * np.abs(sell)
        return self.model_copy(
            update={"buy_price": dearer, "sell_price": cheaper, "sell_share": None}
        )

    def with_prices_scaled(self, factor: float, site: Site) -> Self:
        keys = "buy_price", "sell_price", "import_fee_per_step", "export_fee_per_step"
        return scaled(self, factor, site.time, *keys)

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        (buy, sell), connection = self.prices(site), self.connection(site)
        eta = connection.efficiency
        most_kw = {"import_kw": model.supply_kw / eta, "export_kw": model.intake_kw * eta}
        outputs = {name: model.power(limit_kw) for name, limit_kw in most_kw.items()}
        bought, sold = outputs.values()
        if (
            not connection.is_shared
        ):  # else the coupling point keeps all its partners to one direction
            model.exclusive(bought, sold, cancelling=(eta == 1) & (sell <= buy))
        model.pay_per_kwh("grid_purchases", buy, bought)
        model.pay_per_kwh("grid_sales", -sell, sold)
        for state, power, fee in self._states(connection):
            outputs[state] = model.state(outputs[power], most_kw[power], name=state)
            model.pay("fees", fee * outputs[state])
        return {"power_kw": eta * bought - sold / eta, **outputs}

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        bought, sold = schedule["import_kw"], schedule["export_kw"]
        connection, levels = self.connection(site), site.time.levels
        yield within(
            "limit_kw", "import limit", bought, 0, connection.connected * levels(self.max_import_kw)
        )
        yield within(
            "limit_kw", "export limit", sold, 0, connection.connected * levels(self.max_export_kw)
        )
        yield one_direction(bought, sold)
        at_bus = bought * connection.efficiency - sold / connection.efficiency
        yield equal("balance_kw", "converter balance", schedule["power_kw"], at_bus)
        for state, power, _ in self._states(connection):
            yield from in_state(state, schedule[state], schedule[power])

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        buy, sell = self.prices(site)
        costs = {
            "grid_purchases": buy * schedule["import_kw"] * site.time.step_hours,
            "grid_sales": -sell * schedule["export_kw"] * site.time.step_hours,
        }
        if fees := [fee * schedule[state] for state, _, fee in self._states(self.connection(site))]:
            costs["fees"] = np.sum(fees, axis=0)
        return costs

    def billed_amounts(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        return self.costs(schedule, site)

    def reached_limits(self, schedule: Schedule, site: Site) -> Iterator[ReachedLimit]:
        for way in ("import", "export"):
            most_kw = site.time.values(getattr(self, key := f"max_{way}_kw"))
            yield ReachedLimit.of(key, f"{way} limit", schedule[f"{way}_kw"], most_kw)

    def following(self, power_kw: Floats, schedule: Schedule, site: Site) -> Schedule:
        eta = self.connection(site).efficiency
        return {
            "power_kw": power_kw,
            "import_kw": power_kw.clip(min=0) / eta,
            "export_kw": -power_kw.clip(max=0) * eta,
            "importing": np.where(power_kw > 1e-9, 1.0, 0.0),
            "exporting": np.where(power_kw < -1e-9, 1.0, 0.0),
        }

    def input_warnings(self, site: Site) -> Iterator[str]:
        buy, sell = self.prices(site)
        if site.time.values(self.max_import_kw).any():
            yield from emission_warnings(self.emissions_kg_per_kwh, site)
        yield from price_warnings("buy_price", buy)
        yield from price_warnings("sell_price", site.time.values(self.sell_price))
        if 0 < np.abs(buy).max() < 0.002 and not np.abs(sell).max() > 0.002:
            yield f"buy_price: it is at most {buy.max():.3g} per kWh; was it converted twice?"
