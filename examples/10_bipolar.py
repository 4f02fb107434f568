"""
Balancing a bipolar street
==========================

See how unequal loads on the two poles shift the neutral, and how a voltage balancer corrects this.

A bipolar line has a positive pole, a neutral and a negative pole. In this street of ±350 V, offices
are on the negative pole and homes are on the positive pole. All data are assumed.
"""

import matplotlib.pyplot as plt
import numpy as np

import dcopf

hour = np.arange(24) + 0.5
offices_kw = 2 + 12 * np.exp(-(((hour - 12) / 3.5) ** 2))
homes_kw = 3 + 13 * np.exp(-(((hour - 19.5) / 2.5) ** 2))

network = dcopf.Network(
    kind="bipolar",
    nominal_voltage_v=350,
    lines=[
        dcopf.Line(from_bus="station", to_bus="offices", r_conductor_ohm=0.10),
        dcopf.Line(from_bus="offices", to_bus="homes", r_conductor_ohm=0.06),
    ],
)
devices = [
    dcopf.Grid(
        name="utility",
        bus="station",
        voltage_pu=1,
        buy_price=0.2,
        max_import_kw=60,
        max_export_kw=0,
    ),
    dcopf.Load(name="offices", bus="offices", pole="negative", demand_kw=offices_kw),
    dcopf.Load(name="homes", bus="homes", pole="positive", demand_kw=homes_kw),
]
case = dcopf.Case(time=dcopf.Time(step_minutes=60, steps=24), network=network, devices=devices)
plain = dcopf.solve(case)

# %%
# A voltage balancer is a converter between the two poles of one bus. It moves power to the pole
# with the larger load, so less current returns through the neutral. It also has losses of its own.

balancer = dcopf.Converter(
    name="balancer",
    bus="homes",
    pole="positive",
    to_bus="homes",
    to_pole="negative",
    max_kw=6,
    efficiency=0.99,
)
balanced = dcopf.solve(case.replace(devices=[*devices, balancer]))
results = {"Without a balancer": plain, "With a balancer": balanced}
for label, result in results.items():
    print(
        f"{label}: {result.status}, {result.loss_kwh:.2f} kWh lost in lines"
        f" and {result.converter_loss_kwh:.2f} kWh in converters"
    )

# %%
# Without the balancer, the voltage of the loaded pole falls while that of the other pole rises.
# [Bipolar networks](../docs/bipolar.md) describes grounding and the limits on the neutral.

figure, panels = plt.subplots(
    2, 2, figsize=(8, 5.4), sharex=True, sharey="row", layout="constrained"
)
for (top, bottom), (label, result) in zip(panels.T, results.items(), strict=True):
    for pole, colour in [("positive", "#D55E00"), ("negative", "#0072B2")]:
        voltage_pu = result.voltage_pu[f"homes.{pole}"]
        top.stairs(voltage_pu, baseline=None, color=colour, linewidth=1.5, label=f"{pole} pole")
    bottom.stairs(result.neutral_voltage_v["homes"], baseline=None, color="0.3", linewidth=1.5)
    top.set_title(label)
    bottom.set(xlabel="Hour of the day", xticks=range(0, 25, 6))
panels[0, 0].set_ylabel("Voltage at the homes (pu)")
panels[1, 0].set_ylabel("Neutral against earth (V)")
panels[0, 1].legend(frameon=False, loc="lower left")
plt.show()
