"""Seeded radial feeders as plain arrays, from which each peer builds its own model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import dcopf

Floats = NDArray[np.float64]
NOMINAL_V, V_MIN, V_MAX = 750, 0.95, 1.05
SELL_SHARE, PV_PRICE, LOST_PRICE, WEAR_PRICE = 0.8, 0.02, 2, 0.005
BATTERY_KWH, BATTERY_KW, ETA, SOC_MIN, SOC_START = 40, 15, 0.95, 0.2, 0.5


@dataclass(frozen=True)
class Feeder:
    """Bus 0 has the grid and each other a load. Every fifth has PV, and every tenth a battery."""

    step_hours: float
    parents: NDArray[np.intp]
    """Of buses 1 and up."""
    r_ohm: Floats
    demand_kw: Floats
    """By bus from 1, and step."""
    sun_kw: Floats
    price: Floats

    @property
    def buses(self) -> int:
        return len(self.parents) + 1

    @property
    def pv_buses(self) -> range:
        return range(2, self.buses, 5)

    @property
    def battery_buses(self) -> range:
        return range(3, self.buses, 10)

    @property
    def tie_kw(self) -> float:
        return 15.0 * self.buses


def feeder(buses: int, steps: int) -> Feeder:
    """Up to 96 steps make a day; more are hours. The peak load drops the voltage by 6 %."""
    random, step_hours = np.random.default_rng(buses), 24 / steps if steps <= 96 else 1
    parents = np.array([random.integers(bus * 2 // 3, bus) for bus in range(1, buses)])
    hour = (np.arange(steps) + 0.5) * step_hours % 24
    shape = 0.6 + 0.4 * np.exp(-(((hour - 19) / 3) ** 2)) + 0.2 * np.exp(-(((hour - 8) / 2) ** 2))
    demand_kw = (
        random.uniform(2, 6, (buses - 1, 1)) * shape * random.uniform(0.9, 1.1, (buses - 1, steps))
    )
    sun_kw = 15 * np.sin(np.pi * (hour - 6) / 12).clip(min=0) * random.uniform(0.7, 1, steps)
    price = np.select([hour < 7, hour < 17, hour < 21], [0.06, 0.1, 0.16], 0.08)

    carried_kw = np.append(0, demand_kw.max(axis=1))
    for bus in range(buses - 1, 0, -1):
        carried_kw[parents[bus - 1]] += carried_kw[bus]
    r_ohm, drop = random.uniform(0.5, 1.5, buses - 1) / np.sqrt(carried_kw[1:]), np.zeros(buses)
    for bus in range(1, buses):
        drop[bus] = drop[parents[bus - 1]] + r_ohm[bus - 1] * carried_kw[bus] * 1000 / NOMINAL_V**2
    price = price * random.uniform(0.95, 1.05, steps)
    return Feeder(step_hours, parents, r_ohm * 0.06 / drop.max(), demand_kw, sun_kw, price)


def as_case(given: Feeder) -> dcopf.Case:
    ends = zip(given.parents, range(1, given.buses), given.r_ohm, strict=True)
    lines = [dcopf.Line(from_bus=str(a), to_bus=str(b), r_ohm=r) for a, b, r in ends]
    utility = dcopf.Grid(
        name="grid",
        bus="0",
        max_import_kw=given.tie_kw,
        max_export_kw=given.tie_kw,
        buy_price=given.price,
        sell_share=SELL_SHARE,
    )
    loads = [
        dcopf.Load(name=f"load{bus}", bus=str(bus), demand_kw=kw, value_of_lost_load=LOST_PRICE)
        for bus, kw in enumerate(given.demand_kw, start=1)
    ]
    plants = [
        dcopf.PV(name=f"pv{bus}", bus=str(bus), available_kw=given.sun_kw, cost_per_kwh=PV_PRICE)
        for bus in given.pv_buses
    ]
    batteries = [
        dcopf.Battery(
            name=f"battery{bus}",
            bus=str(bus),
            capacity_kwh=BATTERY_KWH,
            max_charge_kw=BATTERY_KW,
            max_discharge_kw=BATTERY_KW,
            charge_efficiency=ETA,
            discharge_efficiency=ETA,
            soc_min=SOC_MIN,
            soc_max=1,
            soc_initial=SOC_START,
            wear_cost_per_kwh=WEAR_PRICE,
        )
        for bus in given.battery_buses
    ]
    return dcopf.Case(
        time=dcopf.Time(step_minutes=60 * given.step_hours, steps=len(given.price)),
        network=dcopf.Network(
            nominal_voltage_v=NOMINAL_V, v_min_pu=V_MIN, v_max_pu=V_MAX, lines=lines
        ),
        devices=[utility, *loads, *plants, *batteries],
    )
