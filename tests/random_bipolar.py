"""Any case on three conductors, with seeded poles, neutrals, grounding and limits."""

import math

import numpy as np

import dcopf


def on_three_conductors(case, seed):
    rng, network = np.random.default_rng(seed), case.network
    lines = [
        dcopf.Line(
            from_bus=line.from_bus,
            to_bus=line.to_bus,
            r_conductor_ohm=line.resistance_ohm / 2,
            r_neutral_ohm=line.resistance_ohm / 2 * rng.choice([1, 1, 4]),
            max_current_a=line.max_current_a,
        )
        for line in network.lines
    ]
    typical_ohm = max(line.resistance_ohm for line in network.lines)
    buses = [
        dcopf.Bus(bus=bus, grounding_ohm=rng.choice([0, typical_ohm, 50 * typical_ohm, math.inf]))
        for bus in network.bus_names
        if rng.random() < 0.25
    ]
    bipolar = network.replace(
        kind="bipolar",
        lines=lines,
        buses=buses,
        max_neutral_v=0.01 * network.nominal_voltage_v if rng.random() < 0.2 else None,
        max_unbalance_pu=0.015 if rng.random() < 0.2 else None,
    )
    poles = ["positive", "negative", "across"]
    devices = [
        d if d.kind == "grid" else d.replace(pole=str(rng.choice(poles))) for d in case.devices
    ]
    if rng.random() < 0.6:
        bus, most_kw = (
            str(rng.choice(network.bus_names)),
            network.nominal_voltage_v**2 / 1e5 / (typical_ohm or 1),
        )
        ends = {"bus": bus, "pole": "positive", "to_bus": bus, "to_pole": "negative"}
        efficiency = rng.choice([1, 0.97])
        devices.append(
            dcopf.Converter(name="balancer", max_kw=most_kw, efficiency=efficiency, **ends)
        )
    return case.replace(network=bipolar, devices=devices)
