"""The series that show what the devices do."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from dcopf.analyses.results.audit import fitting_schedules
from dcopf.analyses.results.details import columns_of
from dcopf.analyses.results.result import Result
from dcopf.analyses.results.summary import negligible_kw
from dcopf.base.arrays import Floats, floats
from dcopf.case.case import Case, site_of
from dcopf.devices.declarations import CUTS, StateOfCharge
from dcopf.studies.energy import curtailed_powers_kw
from dcopf.views.colours import GREY, RED, DeviceGroup, device_colours, device_groups

_MOST_GRIDS = 3


class Layer(NamedTuple):
    """A part of the stack of powers."""

    label: str
    colour: str
    given_kw: Floats
    taken_kw: Floats
    """0 or less."""
    is_hatched: bool = False
    """Hatched power does not flow: it is cut, lost or curtailed."""


class Price(NamedTuple):
    label: str
    colour: str
    per_kwh: Floats
    is_selling: bool


class Stores(NamedTuple):
    """The states of charge of a group of devices, by name."""

    group: DeviceGroup
    charges: dict[str, StateOfCharge]

    @property
    def are_vehicles(self) -> bool:
        return any(own.is_vehicle for own in self.charges.values())

    def spread(self) -> Floats:
        """Rows of the least, the mean and the most at each edge, of those that are there."""
        table = pd.DataFrame({name: own.at_edges for name, own in self.charges.items()})
        return np.array([table.min(axis=1), table.mean(axis=1), table.max(axis=1)])


def power_layers(case: Case, result: Result) -> list[Layer]:
    """All devices but loads and links, then the load that is not served, then curtailment."""
    hidden = {demand.name for demand in site_of(case).demands}
    hidden |= {device.name for device in case.devices if device.role == "link"}
    groups = [group for group in device_groups(case) if not hidden.issuperset(group.names)]
    layers, none_kw = [], np.zeros(result.time.steps)
    for label, _, colour, names in groups:
        power_kw = result.power_kw[names].to_numpy(np.float64)
        given_kw, taken_kw = power_kw.clip(min=0).sum(axis=1), power_kw.clip(max=0).sum(axis=1)
        layers.append(Layer(label, colour, given_kw, taken_kw))
    curtailed = curtailed_powers_kw(case, result)
    unused = [
        ("load cut by contract", GREY, of_loads_kw(case, result, *CUTS)),
        ("lost load", RED, of_loads_kw(case, result, "lost_kw")),
        *(
            (f"{label}, curtailed", colour, curtailed[names].to_numpy().sum(axis=1))
            for label, _, colour, names in groups
            if names[0] in curtailed
        ),
    ]
    least_kw = negligible_kw(result)
    return layers + [
        Layer(label, colour, power_kw, none_kw, is_hatched=True)
        for label, colour, power_kw in unused
        if power_kw.max() > least_kw
    ]


def grid_prices(case: Case) -> Iterator[Price]:
    """Of the first few grids. Grids that have the same prices are shown once."""
    site, colours = site_of(case), device_colours(case)
    tariffs: dict[bytes, tuple[str, Floats, Floats]] = {}
    for grid in site.grids:
        buy, sell = grid.prices(site)
        tariffs.setdefault(buy.tobytes() + sell.tobytes(), (grid.name, buy, sell))
    for name, buy, sell in list(tariffs.values())[:_MOST_GRIDS]:
        owner = f"{name}: " if len(tariffs) > 1 else ""
        yield Price(f"{owner}buying price", colours[name], buy, is_selling=False)
        if sell.any():
            yield Price(f"{owner}selling price", colours[name], sell, is_selling=True)


def stores_of(case: Case, result: Result) -> list[Stores]:
    site = site_of(case)
    schedules = fitting_schedules(result, site)
    curves = {d.name: d.charge_curve(schedules[d.name], site) for d in case.devices}
    return [
        Stores(group, charges)
        for group in device_groups(case)
        if (charges := {name: own for name in group.names if (own := curves[name])})
    ]


def common_limits(case: Case, stores: Stores) -> list[Floats]:
    """The limits on the state of charge at each step, if all of the group have the same."""
    limits = [[case.time.values(limit) for limit in own.limits] for own in stores.charges.values()]
    return limits[0] if all(np.array_equal(own, limits[0]) for own in limits) else []


def of_loads_kw(case: Case, result: Result, *quantities: str) -> Floats:
    outputs = (columns_of(result.details, demand.name) for demand in site_of(case).demands)
    columns = (own[name] for own in outputs for name in quantities if name in own)
    return sum(columns, np.zeros(result.time.steps))


def wanted_kw(case: Case, result: Result) -> Floats:
    """What the loads take, and what they go without."""
    names = [demand.name for demand in site_of(case).demands]
    taken_kw = -result.power_kw[names].to_numpy(np.float64).sum(axis=1)
    return floats(taken_kw + of_loads_kw(case, result, "lost_kw", *CUTS))


def shifted_load_kw(case: Case, result: Result) -> tuple[Floats, Floats]:
    """The total demand before shifting and after it."""
    before_kw, in_kw, out_kw = (
        of_loads_kw(case, result, name) for name in ("demand_kw", "shifted_in_kw", "shifted_out_kw")
    )
    return before_kw, before_kw + in_kw - out_kw
