"""Eighteen everyday sites, each drawn from a seed: streets, offices, a depot and villages."""

from collections.abc import Callable
from typing import Any

from benchmarks.site_parts import Site


def street(
    seed: int,
    buses: int = 33,
    days: int = 1,
    minutes: int = 15,
    pv_kw: float = 8,
    dip: float = 0.05,
    loops: int = 0,
    home: dict[str, Any] | None = None,
    **grid: Any,
) -> Site:
    site = Site(seed, days, minutes)
    site.feeder(buses, 700, 4, loops=loops)
    prices = {} if "buy_price" in grid else {"buy_price": site.spot(dip)}
    selling: dict[str, Any] = {} if "sell_price" in grid else {"sell_share": 0.8}
    site.grid(8 * buses, voltage_pu=1.0, **prices, **selling, **grid)
    for bus in range(1, buses):
        site.home(bus, 4, **(home or {}))
        if bus % 3 == 2:
            site.pv(bus, pv_kw)
        if bus % 6 == 5:
            site.battery(bus, 20)
    return site


def appliances(seed: int) -> Site:
    site = street(seed)
    for bus in range(1, 33):
        first = int(site.rng.integers(6, 14))
        site.add(
            "block",
            f"washer{bus}",
            bus,
            power_kw=2,
            duration_hours=1.5,
            earliest=first,
            latest=first + 9,
        )
    return site


def lossy(kw: float) -> dict[str, float]:
    return {"standby_kw": 0.003 * kw, "linear_share": 0.008, "quadratic_per_kw": 0.02 / kw}


def office(seed: int, dip: float, days: int = 1, minutes: int = 15) -> Site:
    site = Site(seed, days, minutes)
    site.feeder(10, 380, 10, drop=0.03)
    network = site.case["network"]
    network["buses"] = [{"bus": "mains", "kind": "ac"}]
    site.grid(120, "mains", buy_price=site.spot(dip), sell_share=0.8)
    site.add(
        "converter", "rectifier", "mains", to_bus="0", max_kw=100, voltage_pu=1.0, losses=lossy(100)
    )
    busy = 0.25 + 0.75 * site.bump(13, 4.5)
    for floor in range(3):
        network["buses"].append({"bus": f"floor{floor}", "nominal_voltage_v": 48})
        network["lines"].append({"from": f"floor{floor}", "to": f"desks{floor}", "r_ohm": 0.015})
        site.add(
            "converter",
            f"step_down{floor}",
            floor + 1,
            to_bus=f"floor{floor}",
            max_kw=6,
            max_reverse_kw=0,
            voltage_pu=1.02,
            losses=lossy(6),
        )
        demand = site.column(f"desks{floor}", 4 * busy * site.rng.uniform(0.9, 1.1, site.steps))
        site.add("load", f"desks{floor}", f"desks{floor}", demand_kw=demand)
    site.add("load", "cooling", 4, demand_kw=site.column("cooling", 25 * busy), losses=lossy(30))
    site.pv(5, 40, losses=lossy(40))
    site.pv(6, 30, losses=lossy(30))
    site.battery(7, 80, losses=lossy(40))
    for car in range(8):
        site.add(
            "ev",
            f"car{car}",
            8 + car % 2,
            arrival=f"{7 + car % 3:02}:00",
            departure=f"{15 + car % 4}:00",
            daily=True,
            energy_needed_kwh=int(site.rng.integers(8, 30)),
            max_charge_kw=11,
            charge_efficiency=0.95,
        )
    return site


def depot(seed: int) -> Site:
    site = Site(seed)
    site.feeder(21, 750, 40, drop=0.03)
    site.grid(
        600,
        buy_price=site.spot(0.07),
        sell_share=0.9,
        voltage_pu=1.0,
        demand_charge={"price_per_kw": 12, "prorate": True},
    )
    site.pv(3, 200)
    site.battery(2, 300)
    for van in range(60):
        arrival = int(site.rng.integers(0, 13))
        site.add(
            "ev",
            f"van{van}",
            1 + van % 20,
            arrival=arrival,
            departure=arrival + int(site.rng.integers(7, 12)),
            arrival_kwh=25,
            min_kwh=15,
            capacity_kwh=90,
            energy_needed_kwh=int(site.rng.integers(20, 60)),
            max_charge_kw=22,
            max_discharge_kw=22,
            charge_efficiency=0.95,
            discharge_efficiency=0.95,
        )
    return site


def village(seed: int, days: int, minutes: int, buses: int = 25, switching: bool = True) -> Site:
    site = Site(seed, days, minutes)
    site.feeder(buses, 380, 2)
    for bus in range(1, buses):
        site.home(bus, 2)
    site.pv(1, 2.5 * buses)
    site.battery(2, 4 * buses)
    for unit, kw in enumerate((1.2 * buses, 0.6 * buses)):
        rules: dict[str, Any] = {
            "min_kw": 0.3 * kw,
            "no_load_cost_per_hour": 0.08 * kw,
            "commitment": {"min_up_hours": 2, "min_down_hours": 1, "start_cost": 0.05 * kw},
        }
        site.add(
            "generator",
            f"diesel{unit}",
            0,
            max_kw=kw,
            cost_per_kwh=0.27 + 0.02 * unit,
            **(rules if switching else {}),
        )
    return site


SHIFT = {"shift": {"max_share": 0.2, "window_hours": 3, "incentive": 0.005}}
NIGHT_RATE = {"time_of_use": {"00:30": 0.08, "05:30": 0.27}}
SITES: dict[str, Callable[[int], Site]] = {
    "street": street,
    "street_no_export": lambda seed: street(seed, pv_kw=14, max_export_kw=0),
    "street_voltage_rise": lambda seed: street(seed, pv_kw=30),
    "street_negative_prices": lambda seed: street(seed, dip=0.16),
    "street_night_rate": lambda seed: street(seed, buy_price=NIGHT_RATE, sell_price=0.15),
    "street_zip_loads": lambda seed: street(
        seed, home={"constant_resistance_share": 0.3, "constant_current_share": 0.2}
    ),
    "street_shifting_hourly": lambda seed: street(seed, minutes=60, home=SHIFT),
    "street_shifting": lambda seed: street(seed, home=SHIFT),
    "street_appliances": appliances,
    "town_meshed": lambda seed: street(seed, buses=300, loops=30),
    "office": lambda seed: office(seed, 0.05),
    "office_negative_prices": lambda seed: office(seed, 0.16),
    "office_month": lambda seed: office(seed, 0.12, days=30, minutes=60),
    "depot": depot,
    "village_day": lambda seed: village(seed, 1, 15),
    "village_week": lambda seed: village(seed, 7, 60),
    "village_year": lambda seed: village(seed, 365, 60, buses=6, switching=False),
    "hamlet_year_spot": lambda seed: street(seed, buses=6, days=365, minutes=60, dip=0.16),
}
