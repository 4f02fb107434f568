"""The connection to the utility grid, and the neighbours behind it.

Zia et al. (2019), (14), (16) and (17); Silva et al. (2020), (3) to (6).
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import StrictBool, ValidationInfo, model_validator

from dcopf.base.arrays import Floats
from dcopf.base.errors import unknown
from dcopf.data.schema import calendar
from dcopf.data.schema.fields import Efficiency, Name, NonNegative, Number, instead_of, switch
from dcopf.data.schema.record import one_or_more
from dcopf.data.schema.series import FlagSeries
from dcopf.data.schema.time_of_use import TimeOfUse
from dcopf.devices.base import Outputs, Schedule
from dcopf.devices.declarations import GridConnection, ReachedLimit, SetPoint
from dcopf.devices.held_voltage import held_voltage
from dcopf.devices.joint.base import JointConstraints
from dcopf.devices.model import DeviceModel
from dcopf.devices.scaling import scaled
from dcopf.devices.site import Site
from dcopf.devices.trade.billing import Billing, add_billing
from dcopf.devices.trade.coupling import Coupling, Ramp
from dcopf.devices.trade.demand_charge import DemandCharge
from dcopf.devices.trade.meter import Meter, months_of
from dcopf.devices.trade.net_metering import MOST_PRICE_PERIODS, NetMetering
from dcopf.devices.trade.partner import Connection, Partner
from dcopf.devices.trade.tiers import Tier
from dcopf.devices.trade.yearly_bill import YearlyBill
from dcopf.solvers.program.expression import Expression


class Grid(Partner):
    """A connection to the utility grid, with its [tariff](tariffs.md).

    Limits and prices apply at the meter. With the efficiency η of the converter, the bus gets

        P = η·import − export/η

    The site never imports and exports in the same step. Source: Zia et al. (2019), (14), (16) and
    (17).

    The further key `urdb = "tariff.json"` reads the prices and charges from a
    [file of the Utility Rate Database](tariffs.md#tariffs-of-the-urdb).

    Examples
    --------
    >>> utility = dcopf.Grid(
    ...     name="utility",
    ...     max_import_kw=50,
    ...     max_export_kw=20,
    ...     buy_price=dcopf.TimeOfUse({"07:00": 0.25, "22:00": 0.12}),
    ...     sell_price=0.05,
    ... )
    """

    kind = "grid"

    islanded: FlagSeries = 0
    """The connection is open at the steps where this series is 1, so no power flows."""
    efficiency: Efficiency = 1
    """The converter between the meter and the bus has this efficiency in each direction, as a
    fraction."""
    voltage_pu: Annotated[float, held_voltage("bus")] | None = None
    """While it is connected, the grid holds its bus at this voltage, in pu. Without it, dispatch
    chooses the voltage."""
    demand_charge: Annotated[
        DemandCharge | Sequence[DemandCharge] | None, one_or_more(DemandCharge)
    ] = None
    """This table puts a price on each month's peak import. A list of tables gives several
    charges."""
    tiers: tuple[Tier, ...] = ()
    """These tiers change the price of a month's energy above their thresholds."""
    energy_so_far_kwh: NonNegative = 0
    """The site has bought this energy in the first month before the first step, in kWh. It counts
    toward the tiers."""
    net_metering: Annotated[
        NetMetering | None, switch(), instead_of("sell_price"), instead_of("sell_share")
    ] = None
    """With `true` or a table, exports cancel imports. Give it in place of `sell_price`."""
    fixed_charge_per_day: NonNegative = 0
    """This amount is paid for each day, whatever is bought. A part of a day pays its share."""
    fixed_charge_per_month: NonNegative = 0
    """This amount is paid for each month, whatever is bought. A part of a month pays its share."""
    ramp_kw_per_hour: NonNegative | None = None
    """Between two connected steps, the net import may change by at most this many kW per hour.
    Trade with neighbours is included."""
    initial_kw: Number | None = None
    """The site has this net import before the first step, in kW. Without it, the first step has no
    ramp limit."""
    coupling_kw: NonNegative | None = None
    """All trade through the connection may add up to at most this power, in kW. Trade with
    neighbours is included."""
    one_partner_a_step: StrictBool = False
    """If true, the site may trade with only one partner in each step, which is the grid or one of
    its neighbours."""

    @model_validator(mode="before")
    @classmethod
    def _with_tariff_file(cls, fields: Any, info: ValidationInfo) -> Any:
        """A case holds the keys that a file gives, and not the file."""
        if not (isinstance(fields, dict) and "urdb" in fields):
            return fields
        from dcopf.devices.trade.urdb import with_urdb_keys

        return with_urdb_keys(fields, info.context)

    @property
    def demand_charges(self) -> tuple[DemandCharge, ...]:
        given = self.demand_charge
        return (given,) if isinstance(given, DemandCharge) else tuple(given or ())

    @property
    def _has_monthly_terms(self) -> bool:
        return bool(self.demand_charge or self.tiers or self.net_metering)

    def conflicts(self, site: Site) -> Iterator[str]:
        names = [charge.name for charge in self.demand_charges if charge.name]
        if len(set(names)) < len(names):
            yield "demand_charge: two have the same name"
        for charge in self.demand_charges:
            yield from (f"demand_charge: {cause}" for cause in charge.conflicts(site))
        if self.net_metering and isinstance(self.buy_price, TimeOfUse):
            levels = np.round(list(self.buy_price.levels()), 10)
            if len(mixed := np.flatnonzero(~np.isin(self.prices(site)[0].round(10), levels))):
                yield f"net_metering: step {mixed[0]} spans a change of price; shorten the steps"
        if self.net_metering:
            periods = self.net_metering.periods(months_of(site), self.prices(site)[0])
            if (count := np.bincount(periods.months).max()) > MOST_PRICE_PERIODS:
                yield (
                    f"net_metering: a month has {count} prices, each netted by itself; "
                    "to credit exports at a price that moves, give sell_share = 1 instead"
                )

    def input_warnings(self, site: Site) -> Iterator[str]:
        yield from super().input_warnings(site)
        for charge in self.demand_charges:
            yield from (f"demand_charge: {text}" for text in charge.input_warnings(site))

    def prices(self, site: Site) -> tuple[Floats, Floats]:
        buy, sell = super().prices(site)
        return buy, buy if self.net_metering else sell

    def supply_price(self, site: Site) -> Floats:
        extras = sum(site.time.values(tier.extra_per_kwh).clip(min=0) for tier in self.tiers)
        return super().supply_price(site) + extras / self.efficiency

    def connected(self, site: Site) -> Floats:
        return 1 - site.time.values(self.islanded)

    def _neighbours(self, site: Site) -> list["Neighbour"]:
        return [other for other in site.all(Neighbour) if other.grid in (None, self.name)]

    def connection(self, site: Site) -> Connection:
        return site.remembered(Grid._connection, self)

    def _connection(self, site: Site) -> Connection:
        is_shared = bool(self._neighbours(site))
        most_kw = np.inf if self.coupling_kw is None else self.coupling_kw
        one_partner = is_shared and self.one_partner_a_step
        return Connection(
            self.name, self.connected(site), self.efficiency, most_kw, is_shared, one_partner
        )

    def joint_constraints(self, site: Site) -> Iterator[JointConstraints]:
        names = [self.name, *(neighbour.name for neighbour in self._neighbours(site))]
        if len(names) > 1 or self.coupling_kw is not None:
            yield Coupling(names, self.connection(site))
        if self.ramp_kw_per_hour is not None:
            keys = self.ramp_kw_per_hour, self.initial_kw, site.time.repeats
            yield Ramp(names, self.connected(site), *keys)

    def in_ride_through(self, site: Site, hours: tuple[float, float]) -> Self:
        unset = dict.fromkeys(("demand_charge", "net_metering", "ramp_kw_per_hour"))
        free = {"tiers": (), "fixed_charge_per_day": 0, "fixed_charge_per_month": 0}
        return super().in_ride_through(site, hours).model_copy(update=unset | free)

    def resumed(self, site: Site) -> Self:
        window, initial_kw = site.window, self.initial_kw
        if window.first_step:
            names = [self.name, *(neighbour.name for neighbour in self._neighbours(site))]
            initial_kw = sum(
                window.last(n, "import_kw") - window.last(n, "export_kw") for n in names
            )
            if not site.in_whole(self).connected(site.whole)[window.first_step - 1]:
                initial_kw = None
        return self.model_copy(update={"initial_kw": initial_kw})

    def as_grid_connection(self, site: Site) -> GridConnection:
        return GridConnection(
            self.name,
            self.bus,
            self.connected(site),
            self.buy_price,
            prices=self.prices,
            islanding_path=f"{self.name}.islanded",
            has_ramp_limit=self.ramp_kw_per_hour is not None,
            has_monthly_charge=self._has_monthly_terms,
            has_demand_charge=bool(self.demand_charge),
            peak_windows=tuple(charge.counts for charge in self.demand_charges),
        )

    def yearly_terms(self) -> YearlyBill | None:
        return YearlyBill(self) if self._has_monthly_terms else None

    def with_prices_scaled(self, factor: float, site: Site) -> Self:
        time, netting = site.time, self.net_metering
        changes = {
            "tiers": tuple(scaled(tier, factor, time, "extra_per_kwh") for tier in self.tiers),
            "net_metering": netting and scaled(netting, factor, time, "surplus_price"),
        }
        charges = [charge.with_prices_scaled(factor, time) for charge in self.demand_charges]
        grid = super().with_prices_scaled(factor, site).model_copy(update=changes)
        grid = grid.with_demand_charges(charges)
        return scaled(grid, factor, time, "fixed_charge_per_day", "fixed_charge_per_month")

    def with_demand_charges(self, charges: Sequence[DemandCharge]) -> Self:
        """In place of its own, one for each."""
        is_single = isinstance(self.demand_charge, DemandCharge)
        given = charges[0] if is_single else tuple(charges) or None
        return self.model_copy(update={"demand_charge": given})

    def with_converter_rating(self, rating_kw: float, site: Site) -> Self | None:
        if self._neighbours(site):  # they share the converter
            return None
        keys = ("max_import_kw", "max_export_kw")
        limits_kw = {
            key: np.minimum(site.time.levels(getattr(self, key)), rating_kw) for key in keys
        }
        return self.model_copy(update=limits_kw)

    def converter_powers_kw(self, outputs: Mapping[str, Expression]) -> tuple[Expression]:
        return (outputs["import_kw"] + outputs["export_kw"],)

    def with_free_voltage(self) -> Self:
        return self.replace(voltage_pu=None)

    def held_voltage_pu(self, site: Site) -> Floats | None:
        if self.voltage_pu is None:
            return None
        return np.where(self.connected(site), self.voltage_pu, np.nan)

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        outputs = super().formulate(model, site)
        if self.fixed_charge_per_day or self.fixed_charge_per_month:
            model.pay("fixed_charges", Expression(self._fixed_charges(site)))
        if self._has_monthly_terms:
            add_billing(self, model, outputs["import_kw"], outputs["export_kw"])
        return outputs

    def _fixed_charges(self, site: Site) -> Floats:
        days, months = calendar.day_shares(site.time), calendar.month_shares(site.time)
        return self.fixed_charge_per_day * days + self.fixed_charge_per_month * months

    def _charges(self, schedule: Schedule, site: Site) -> Iterator[tuple[str, str, Floats]]:
        """Each part of the cost, its name in the bill, and its amount at each step."""
        yield from ((part, part, cost) for part, cost in super().costs(schedule, site).items())
        if self.fixed_charge_per_day or self.fixed_charge_per_month:
            yield "fixed_charges", "fixed_charges", self._fixed_charges(site)
        if self._has_monthly_terms:
            meter = Meter.of_values(site, schedule["import_kw"], schedule["export_kw"])
            for part, name, amounts in Billing(self, site).costs(meter):
                yield part, name, meter.months.at_last_steps(amounts)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        return _added_up((part, amounts) for part, _, amounts in self._charges(schedule, site))

    def billed_amounts(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        return _added_up((name, amounts) for _, name, amounts in self._charges(schedule, site))

    def reached_limits(self, schedule: Schedule, site: Site) -> Iterator[ReachedLimit]:
        """Limits that it shares with neighbours cannot be judged from its schedule alone."""
        yield from super().reached_limits(schedule, site)
        if self._neighbours(site):
            return
        net_kw, connected = schedule["import_kw"] - schedule["export_kw"], self.connected(site)
        if self.coupling_kw is not None:
            yield ReachedLimit.of("coupling_kw", "coupling limit", np.abs(net_kw), self.coupling_kw)
        if self.ramp_kw_per_hour is not None:
            is_linked = connected * np.append(self.initial_kw is not None, connected[:-1])
            change_kw = is_linked * np.abs(np.diff(net_kw, prepend=self.initial_kw or 0))
            most_kw = self.ramp_kw_per_hour * site.time.step_hours
            yield ReachedLimit.of("ramp_kw_per_hour", "ramp limit", change_kw, most_kw)

    def default_set_point(self, site: Site) -> SetPoint:
        return SetPoint(voltage_pu=self.voltage_pu or 1)


class Neighbour(Partner):
    """Another microgrid with which the site trades through a grid's connection.

    The neighbour has its own prices and limits, but shares the islanding and the efficiency of that
    grid. The site never buys from one partner while it sells to another. Source: Silva et al.
    (2020), (3) to (6).

    Examples
    --------
    >>> farm = dcopf.Neighbour(
    ...     name="farm", max_import_kw=10, max_export_kw=10, buy_price=0.15, sell_price=0.1
    ... )
    """

    kind = "neighbour"

    grid: Name | None = None
    """The neighbour uses the connection of the grid of this name, and must have the same `bus`. The
    key is needed only if the case has several grids."""

    def connection(self, site: Site) -> Connection:
        return chosen_grid(site, self.grid).connection(site)

    def conflicts(self, site: Site) -> Iterator[str]:
        if problem := grid_problem(site, self.grid):
            yield f"grid: {problem}"
        elif (bus := chosen_grid(site, self.grid).bus) != self.bus:
            yield f"bus: must be that of its grid connection, {bus!r}"


def grid_problem(site: Site, name: str | None) -> str:
    """Why this name, or the lack of one, picks no grid."""
    names = [grid.name for grid in site.all(Grid)]
    if name is not None:
        return "" if name in names else unknown("grid", name, names)
    if len(names) == 1:
        return ""
    return f"say which of {', '.join(names)} is meant" if names else "the case has no [[grid]]"


def chosen_grid(site: Site, name: str | None) -> Grid:
    return next(grid for grid in site.all(Grid) if name in (None, grid.name))


def _added_up(amounts: Iterable[tuple[str, Floats]]) -> dict[str, Floats]:
    totals: dict[str, Floats] = {}
    for name, own in amounts:
        totals[name] = totals[name] + own if name in totals else own
    return totals
