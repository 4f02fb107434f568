"""
Voltage limits on a feeder of 300 buses
=======================================

Find where rooftop PV must be curtailed on a large feeder, because the voltage reaches its limit.

The feeder is generated from a seed, and all its data are assumed. It has a trunk of 20 buses.
Each of them feeds a street of 14 houses.
"""

import matplotlib.pyplot as plt
import numpy as np

import dcopf

random = np.random.default_rng(7)
hour = np.arange(24) + 0.5
sun = np.sin(np.pi * (hour - 6) / 14).clip(0)
house_kw = 0.4 + 0.9 * np.exp(-(((hour - 19.5) / 2.5) ** 2))

lines, devices, places = [], [], {}
for street in range(20):
    for house in range(15):  # house 0 is the street's bus on the trunk
        bus = f"{street}-{house}"
        places[bus] = (street, house if street % 2 else -house)
        if house:
            feeding = f"{street}-{house - 1}"
            lines.append(
                dcopf.Line(from_bus=feeding, to_bus=bus, length_m=25, cross_section_mm2=25)
            )
            demand_kw, pv_kw = random.uniform(0.6, 1.4) * house_kw, random.uniform(0, 5) * sun
            devices.append(dcopf.Load(name=f"house {bus}", bus=bus, demand_kw=demand_kw))
            devices.append(dcopf.PV(name=f"pv {bus}", bus=bus, available_kw=pv_kw))
        elif street:
            feeding = f"{street - 1}-0"
            lines.append(
                dcopf.Line(from_bus=feeding, to_bus=bus, length_m=40, cross_section_mm2=300)
            )

utility = dcopf.Grid(
    name="utility",
    bus="0-0",
    voltage_pu=1,
    max_import_kw=800,
    max_export_kw=800,
    buy_price=0.25,
    sell_price=0.08,
)
case = dcopf.Case(
    time=dcopf.Time(step_minutes=60, steps=24),
    network=dcopf.Network(nominal_voltage_v=750, v_min_pu=0.95, v_max_pu=1.04, lines=lines),
    devices=[utility, *devices],
)
result = dcopf.solve(case)
print(f"{len(case.network.bus_names)} buses, {result.status}, gap {result.gap:.1e}")

# %%
# Around noon, the highest voltage stays at its limit of 1.04 pu.

dcopf.plots.voltages(result)

# %%
# Which houses lose output? The map places each bus where it is on the feeder. Curtailment far from
# the grid connection lowers the highest voltages most, so the cheapest schedule curtails there.

plants = [device for device in devices if isinstance(device, dcopf.PV)]
available_kwh = np.array([plant.available_kw.sum() for plant in plants])
curtailed_kwh = np.array([result.details[plant.name]["curtailed_kw"].sum() for plant in plants])
print(f"{curtailed_kwh.sum():.0f} of {available_kwh.sum():.0f} kWh are curtailed")

figure, maps = plt.subplots(1, 2, figsize=(8, 4.4), layout="constrained")
x, y = np.transpose([places[plant.bus] for plant in plants])
panels = {
    "Voltage at 13:00 (pu)": result.voltage_pu.iloc[13][[plant.bus for plant in plants]],
    "PV curtailed over the day (%)": 100 * curtailed_kwh / available_kwh,
}
for ax, (label, values) in zip(maps, panels.items(), strict=True):
    ax.plot([0, 19], [0, 0], color="0.3", marker="s", markevery=[0])
    ax.vlines(x, 0, y, color="0.7", linewidth=0.6, zorder=0)
    ax.annotate("grid", (0, 0), xytext=(-6, 0), textcoords="offset points", ha="right", va="center")
    dots = ax.scatter(x, y, c=values, s=30, cmap="YlOrRd", edgecolors="0.6", linewidths=0.4)
    figure.colorbar(dots, ax=ax, location="bottom", label=label, shrink=0.85)
    ax.set_axis_off()
plt.show()

# %%
# How much PV could the feeder take with no curtailment? `dcopf.studies.hosting_capacity` answers
# this for one new plant at each bus. [Sweeps and studies](../docs/studies.md) describes it.

# sphinx_gallery_thumbnail_number = 2
