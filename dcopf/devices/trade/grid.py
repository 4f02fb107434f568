"""The connection to the utility grid, and the neighbours behind it.

Zia et al. (2019), (14), (16) and (17); Silva et al. (2020), (3) to (6).
"""

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import StrictBool

from dcopf.base.arrays import Floats
from dcopf.base.errors import unknown
from dcopf.data.schema.fields import Efficiency, Name, NonNegative, Number
from dcopf.data.schema.series import FlagSeries
from dcopf.devices.base import Outputs, Schedule
from dcopf.devices.declarations import GridConnection, SetPoint
from dcopf.devices.held_voltage import held_voltage
from dcopf.devices.joint.base import JointConstraints
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.devices.trade.coupling import Coupling, Ramp
from dcopf.devices.trade.demand_charge import DemandCharge, YearlyDemandCharge
from dcopf.devices.trade.partner import Connection, Partner


class Grid(Partner):
    """Limits and prices apply at the meter. Power flows one way in a step."""

    kind = "grid"

    islanded: FlagSeries = 0
    """1 at the steps where the connection is open."""
    efficiency: Efficiency = 1
    """Of the converter: the bus receives η·import and gives export/η."""
    voltage_pu: Annotated[float, held_voltage("bus")] | None = None
    """The voltage at which it holds its bus while connected. Without it, the voltage is free."""
    demand_charge: DemandCharge | None = None
    """A price on each month's peak import."""
    ramp_kw_per_hour: NonNegative | None = None
    """Limit on the change of net import, neighbours included, between two connected steps."""
    initial_kw: Number | None = None
    """Net import before the first step. Without it, no ramp limit leads into that step."""
    coupling_kw: NonNegative | None = None
    """Limit on all trade through the connection together, that with neighbours included."""
    one_partner_a_step: StrictBool = False
    """Whether it may trade with only one of the grid and its neighbours at a time."""

    def connected(self, site: Site) -> Floats:
        return 1 - site.time.values(self.islanded)

    def _neighbours(self, site: Site) -> list["Neighbour"]:
        return [other for other in site.all(Neighbour) if other.grid in (None, self.name)]

    def connection(self, site: Site) -> Connection:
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
            yield Ramp(names, self.connected(site), self.ramp_kw_per_hour, self.initial_kw)

    def resumed(self, site: Site) -> Self:
        window, initial_kw = site.window, self.initial_kw
        if window.first_step:
            names = [self.name, *(neighbour.name for neighbour in self._neighbours(site))]
            initial_kw = sum(
                window.last(n, "import_kw") - window.last(n, "export_kw") for n in names
            )
            if not site.in_whole(self).connected(site.whole)[window.first_step - 1]:
                initial_kw = None
        charge = self.demand_charge
        if charge and (real := site.in_whole(self).demand_charge):
            so_far = real.after(window.past(self.name, "import_kw"), site.whole.time)
            charge = charge.model_copy(update=so_far)
        return self.model_copy(update={"initial_kw": initial_kw, "demand_charge": charge})

    def as_grid_connection(self, site: Site) -> GridConnection:
        return GridConnection(
            self.name,
            self.bus,
            self.connected(site),
            self.buy_price,
            islanding_path=f"{self.name}.islanded",
            has_ramp_limit=self.ramp_kw_per_hour is not None,
            has_monthly_charge=self.demand_charge is not None,
        )

    def yearly_terms(self) -> YearlyDemandCharge | None:
        return YearlyDemandCharge(self, self.demand_charge) if self.demand_charge else None

    def with_free_voltage(self) -> Self:
        return self.replace(voltage_pu=None)

    def held_voltage_pu(self, site: Site) -> Floats | None:
        if self.voltage_pu is None:
            return None
        return np.where(self.connected(site), self.voltage_pu, np.nan)

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        outputs = super().formulate(model, site)
        if self.demand_charge:
            most_kw = float(model.supply_kw.max()) / self.efficiency
            self.demand_charge.formulate(model, site, outputs["import_kw"], most_kw)
        return outputs

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        costs = super().costs(schedule, site)
        if self.demand_charge:
            costs["demand_charges"] = self.demand_charge.costs(schedule["import_kw"], site.time)
        return costs

    def default_set_point(self, site: Site) -> SetPoint:
        return SetPoint(voltage_pu=self.voltage_pu or 1)


class Neighbour(Partner):
    """Another microgrid, reached through a grid's connection, whose islanding and efficiency it
    shares.

    The connection never buys from one partner while it sells to another.
    """

    kind = "neighbour"

    grid: Name | None = None
    """The grid whose connection it uses, where the case has several. Both stand at the same bus."""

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
