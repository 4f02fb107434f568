"""Seeded random cases over every device, radial and meshed, from 48 V to 20 kV."""

import numpy as np

import dcopf


def random_network(rng, buses, *, voltage_v=380.0, power_kw=10.0, ideal_links=False):
    """Lines drop up to about 2 % at the given power."""
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, buses)]
    ends += [tuple(rng.choice(buses, 2, replace=False)) for _ in range(rng.integers(0, 3))]
    unit_ohm = voltage_v**2 / (1000 * power_kw)
    lines = []
    for first, second in ends:
        is_link = ideal_links and rng.random() < 0.1
        is_rated = rng.random() < 0.2
        lines.append(
            dcopf.Line(
                from_bus=str(first),
                to_bus=str(second),
                r_ohm=unit_ohm * (rng.choice([0, 1e-10]) if is_link else rng.uniform(0.001, 0.02)),
                max_current_a=rng.uniform(0.5, 2) * 1000 * power_kw / voltage_v
                if is_rated
                else None,
            )
        )
    return dcopf.Network(nominal_voltage_v=voltage_v, lines=lines)


def random_case(seed, *, negative_prices=False, most_buses=6, most_steps=8, steps=None):
    rng = np.random.default_rng(seed)
    steps = steps or int(rng.integers(1, most_steps + 1))
    buses = int(rng.integers(1, most_buses + 1))
    time = dcopf.Time(step_minutes=rng.choice([15, 30, 60, 120]), steps=steps)
    voltage_v, kw = [(48, 0.5), (380, 10), (1500, 300), (20_000, 5000)][rng.integers(4)]
    makers = {
        _grid: rng.choice([0, 1, 1, 1, 1, 2]),
        _pv: rng.integers(3),
        _battery: rng.integers(3),
        _generator: rng.choice([0, 0, 1, 2]),
        _load: rng.integers(1, 4),
    }
    devices = [
        make(rng, time, kw, name=f"{make.__name__[1:]}{number}", bus=str(rng.integers(buses)))
        for make, count in makers.items()
        for number in range(count)
    ]
    for bus in range(6, buses):  # a large network gets a small device at each further bus
        make = (_load, _load, _pv, _load, _battery, _load)[rng.integers(6)]
        small = make(rng, time, kw / buses, name=f"small{bus}", bus=str(bus))
        devices.append(small.replace(shift=None) if make is _load and bus % 8 else small)
    if negative_prices:
        devices = [_with_negative_prices(rng, device) for device in devices]
    network = None
    if buses > 1:
        network = random_network(rng, buses, voltage_v=voltage_v, power_kw=kw, ideal_links=True)
    return dcopf.Case(
        name=f"seed {seed}",
        time=time,
        network=network,
        devices=devices,
        demand_response=dcopf.DemandResponse(cap_at_base_peak=bool(rng.random() < 0.3)),
    )


def _with_negative_prices(rng, device):
    if not isinstance(device, dcopf.Grid):
        return device
    cut = rng.choice([0, 0.3], len(device.buy_price))
    return device.replace(buy_price=device.buy_price - cut, sell_price=device.sell_price - cut)


def _grid(rng, time, kw, **place):
    buy = rng.uniform(0.05, 0.3, time.steps)
    return dcopf.Grid(
        **place,
        max_import_kw=kw * rng.choice([0.7, 3, 1e6 if place["name"] == "grid0" else 1]),
        max_export_kw=kw * rng.choice([0, 0.5, 3]),
        buy_price=buy,
        sell_price=buy * rng.choice([0, 0.8, 1, 1.2]),
        islanded=rng.random(time.steps) < rng.choice([0, 0.25]),
        efficiency=rng.choice([1, 0.96]),
        voltage_pu=1.0 if place["name"] == "grid0" and rng.random() < 0.3 else None,
    )


def _pv(rng, time, kw, **place):
    available_kw = kw * rng.uniform(-0.5, 2, time.steps).clip(min=0)
    return dcopf.PV(**place, available_kw=available_kw, cost_per_kwh=rng.choice([0, 0.07]))


def _battery(rng, time, kw, **place):
    efficiency = rng.choice([0.85, 0.95, 1])
    return dcopf.Battery(
        **place,
        capacity_kwh=kw * rng.uniform(0.3, 4),
        max_charge_kw=kw * rng.uniform(0.2, 1),
        max_discharge_kw=kw * rng.uniform(0.2, 1),
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
        soc_min=0.2,
        soc_max=0.95,
        soc_initial=rng.uniform(0.2, 0.95),
        wear_cost_per_kwh=rng.choice([0, 0.02]),
    )


def _generator(rng, time, kw, **place):
    commitment = dcopf.Commitment(
        min_up_hours=time.step_hours * rng.integers(4),
        min_down_hours=time.step_hours * rng.integers(3),
        start_cost=kw * rng.choice([0, 0.05]),
    )
    is_committed = rng.random() < 0.6
    return dcopf.Generator(
        **place,
        max_kw=kw * rng.uniform(0.6, 1.5),
        min_kw=kw * rng.uniform(0.1, 0.5) * is_committed,
        cost_per_kwh=rng.uniform(0.1, 0.4),
        cost_per_kw2h=rng.choice([0, 0.1]) / kw,
        ramp_kw_per_hour=kw * 0.4 / time.step_hours if rng.random() < 0.4 else None,
        commitment=commitment if is_committed else None,
    )


def _load(rng, time, kw, **place):
    shift = dcopf.Shift(
        max_share=rng.uniform(0.1, 0.5),
        window_hours=time.step_hours * rng.integers(1, 4),
        incentive=rng.choice([0, 0.01]),
    )
    return dcopf.Load(
        **place,
        demand_kw=kw * rng.uniform(0, 0.7, time.steps),
        value_of_lost_load=rng.choice([2, 20]) if rng.random() < 0.85 else None,
        shift=shift if rng.random() < 0.4 else None,
    )
