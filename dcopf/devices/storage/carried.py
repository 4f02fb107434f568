"""A battery on a representative day, which hands its charge on. No case file holds it."""

from collections.abc import Mapping

from dcopf.devices.declarations import Stock
from dcopf.devices.site import Site
from dcopf.devices.storage.battery import Battery
from dcopf.devices.storage.charge_limits import range_kwh
from dcopf.solvers.program.expression import Expression


class CarriedBattery(Battery):
    """Both its first and its last charge are chosen, and the calendar ties them together."""

    returns_to_first_state = False

    def carried_stock(self, outputs: Mapping[str, Expression], site: Site) -> Stock:
        ceiling_kwh = Expression(site.time.values(range_kwh(self, site)[1]))
        return Stock("energy_kwh", ceiling_kwh, self.kept_share(site))
