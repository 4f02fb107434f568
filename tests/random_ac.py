"""Any case on an AC feeder, with seeded reactances, power factors and ratings."""

import numpy as np


def on_a_feeder(case, seed):
    rng = np.random.default_rng(seed)
    lines = [ln.replace(x_ohm=ln.resistance_ohm * rng.uniform(0, 1.5)) for ln in case.network.lines]
    peak_kw = max([1, *(np.max(d.demand_kw) for d in case.devices if d.kind == "load")])
    devices = []
    for device in case.devices:
        if device.kind == "load":
            device = device.replace(demand_kvar=device.demand_kw * rng.uniform(-0.1, 0.5))
        elif device.kind != "grid":
            device = device.replace(max_kva=peak_kw * rng.uniform(0.8, 3))
        devices.append(device)
    return case.replace(network=case.network.replace(kind="ac", lines=lines), devices=devices)
