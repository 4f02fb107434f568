"""A dispatchable unit as other tools know it: a range of power, and a curve of cost."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal, NamedTuple

UNLIMITED_KW = 1e9


class Cost(NamedTuple):
    """For an hour at an injection P: fixed + linear·P + square·P² + Σ rise·max(P − bend, 0)."""

    fixed_per_hour: float = 0
    per_kwh: float = 0
    per_kw2h: float = 0
    bends: tuple[tuple[float, float], ...] = ()
    """Each a power in kW, and the rise of the price per kWh there."""

    def at(self, power_kw: float) -> float:
        beyond = sum(rise * max(power_kw - bend_kw, 0) for bend_kw, rise in self.bends)
        return self.fixed_per_hour + (self.per_kwh + self.per_kw2h * power_kw) * power_kw + beyond

    def price_above(self, power_kw: float) -> float:
        """The marginal cost per kWh."""
        rises = sum(rise for bend_kw, rise in self.bends if bend_kw <= power_kw)
        return self.per_kwh + 2 * self.per_kw2h * power_kw + rises


def convex_cost(points: Sequence[tuple[float, float]]) -> tuple[Cost, bool]:
    """The lower convex hull of (kW, cost per hour) in rising order, and whether it meets all."""

    def price(first: tuple[float, float], second: tuple[float, float]) -> float:
        return (second[1] - first[1]) / (second[0] - first[0])

    hull: list[tuple[float, float]] = []
    for point in points:
        while len(hull) > 1 and price(hull[-2], hull[-1]) >= price(hull[-1], point):
            hull.pop()
        hull.append(point)
    prices = [price(*ends) for ends in pairwise(hull)] or [0]
    rises = (after - before for before, after in pairwise(prices))
    bends = tuple(zip((power_kw for power_kw, _ in hull[1:-1]), rises, strict=True))
    cost = Cost(hull[0][1] - prices[0] * hull[0][0], prices[0], 0, bends)
    tolerance = 1e-9 * max(abs(amount) for _, amount in points)
    return cost, all(amount - cost.at(power_kw) <= tolerance for power_kw, amount in points)


Table = tuple[str, dict[str, Any]]
"""A kind of device, and its keys."""


@dataclass
class Unit:
    kind: Literal["grid", "generator", "pv", "load"]
    """What it becomes if that kind can hold its range and its cost."""
    name: str
    bus: str
    least_kw: float
    most_kw: float
    cost: Cost
    voltage_pu: float | None = None
    """Held in every analysis."""
    control: dict[str, float] = field(default_factory=dict)
    """For a power flow."""
    losses: dict[str, float] = field(default_factory=dict)
    most_kvar: float = 0
    """In either direction, if the network is kept as AC."""

    def __post_init__(self) -> None:
        self.least_kw = max(self.least_kw, -UNLIMITED_KW)
        self.most_kw = min(self.most_kw, UNLIMITED_KW)

    @property
    def bends_kw(self) -> list[float]:
        return [kw for kw, _ in self.cost.bends if self.least_kw < kw < self.most_kw]

    def as_one_device(self) -> tuple[Table, float] | None:
        """As its own kind, with the cost per hour that this leaves out. None if it cannot be."""
        if self.cost.per_kw2h or self.bends_kw:
            return None
        price, least_kw, most_kw = self.cost.price_above(self.least_kw), self.least_kw, self.most_kw
        fixed_per_hour = self.cost.at(0)
        keys: dict[str, Any]
        if self.kind == "grid" and least_kw <= 0 <= most_kw:
            keys = {"max_import_kw": most_kw, "max_export_kw": abs(least_kw)}
            keys |= {"buy_price": price, "sell_price": price, "voltage_pu": self.voltage_pu}
            keys |= {"fixed_charge_per_day": 24 * max(fixed_per_hour, 0)}
            fixed_per_hour = min(fixed_per_hour, 0)
        elif self.kind == "pv" and least_kw == 0:
            keys = {"available_kw": most_kw, "cost_per_kwh": price}
        elif self.kind == "load" and least_kw > -UNLIMITED_KW and most_kw <= 0 <= price:
            cut = {"cost_per_kwh": price, "max_kw": most_kw - least_kw}
            keys = {"demand_kw": -least_kw, "curtailment": cut}
            fixed_per_hour = self.cost.at(least_kw)
        else:
            return None
        return self._table(self.kind, self.name, **keys, **self._own(self.control)), fixed_per_hour

    def as_generators(self) -> tuple[list[Table], float]:
        """One generator for each piece of the cost, and the cost per hour that they leave out.

        If the unit can draw power, a load draws the most, and the generators make up the rest.
        """
        zero_kw = min(self.least_kw, 0)
        first_end_kw, *ends_kw = *self.bends_kw, self.most_kw
        least_kw, square = self.least_kw - zero_kw, self.cost.per_kw2h
        price = self.cost.price_above(self.least_kw) - 2 * square * least_kw
        fixed_per_hour = self.cost.at(zero_kw)
        if self.cost.bends:  # the first piece in use, drawn on to no output
            fixed_per_hour = self.cost.at(self.least_kw) - price * least_kw
        control = self.control | ({"voltage_pu": self.voltage_pu} if self.voltage_pu else {})
        if "power_kw" in control:
            control["power_kw"] -= zero_kw
        keys = {"min_kw": least_kw, "max_kw": first_end_kw - zero_kw, "cost_per_kwh": price}
        keys |= {"cost_per_kw2h": square, "no_load_cost_per_hour": max(fixed_per_hour, 0)}
        tables = [self._table("generator", self.name, **keys, **self._own(control))]
        for number, (start_kw, end_kw) in enumerate(pairwise([first_end_kw, *ends_kw]), start=2):
            keys = {"max_kw": end_kw - start_kw, "cost_per_kwh": self.cost.price_above(start_kw)}
            tables.append(self._table("generator", f"{self.name}_piece{number}", **keys))
        if zero_kw:
            tables.append(self._table("load", f"{self.name}_intake", demand_kw=-zero_kw))
        return tables, min(fixed_per_hour, 0)

    def _own(self, control: dict[str, float]) -> dict[str, Any]:
        return {"control": control or None, "losses": self.losses or None}

    def _table(self, kind: str, name: str, **keys: Any) -> Table:
        given = {key: value for key, value in keys.items() if value is not None}
        return kind, {"name": name, "bus": self.bus, **given}
