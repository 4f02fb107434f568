"""
A whole year
============

Schedule a home with PV and a battery over all 8,760 hours of a year at once.

The weather, the load and the prices are assumed. For a year that is solved in windows, as an
operator would do it, see [long runs](../docs/long-runs.md).
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import dcopf

stamps = pd.date_range("2026-01-01", periods=8760, freq="h")
hour = stamps.hour.to_numpy() + 0.5
summer = -np.cos(2 * np.pi * (stamps.dayofyear.to_numpy() + 10) / 365)  # 1 in June, -1 in December
clearness = np.random.default_rng(3).beta(4, 2, size=365).repeat(24)
sun = clearness * (0.3 * summer + 0.6 * np.cos(np.pi * (hour - 12) / 12) + 0.1).clip(0)
demand_kw = (0.45 + 1.1 * np.exp(-(((hour - 19) / 2.5) ** 2))) * (1 - 0.25 * summer)

price = dcopf.TimeOfUse({"06:00": 0.28, "17:00": 0.40, "22:00": 0.18})
case = dcopf.Case(
    time=dcopf.Time(start="2026-01-01 00:00", step_minutes=60, steps=8760),
    devices=[
        dcopf.Grid(
            name="utility", max_import_kw=9, max_export_kw=4, buy_price=price, sell_price=0.06
        ),
        dcopf.PV(name="roof", available_kw=5 * sun),
        dcopf.Load(name="home", demand_kw=demand_kw),
        dcopf.Battery(
            name="battery",
            capacity_kwh=10,
            max_charge_kw=4,
            max_discharge_kw=4,
            charge_efficiency=0.95,
            discharge_efficiency=0.95,
            soc_min=0.1,
            soc_max=1,
            soc_initial=0.5,
            wear_cost_per_kwh=0.02,
        ),
    ],
    currency="EUR",
)
result = dcopf.solve(case)
print(f"{result.status}: {result.total_cost:.0f} EUR a year")

# %%
# The frames have time stamps, so pandas can sum them by month. One step lasts an hour, so the sum
# of the powers in kW is the energy in kWh.

trade = result.details["utility"]
powers_kw = {"PV": result.power_kw["roof"], "Import": trade.import_kw, "Export": trade.export_kw}
monthly_kwh = pd.DataFrame(powers_kw).resample("MS").sum()
monthly_kwh.index = monthly_kwh.index.strftime("%b")

figure, ax = plt.subplots(figsize=(8, 3.2), layout="constrained")
monthly_kwh.plot.bar(ax=ax, color=["#E69F00", "#0072B2", "#56B4E9"], rot=0, width=0.8)
ax.set(xlabel="", ylabel="Energy (kWh)")

# %%
# A heat map shows every hour, with one column for each day. In winter, the battery charges from the
# grid at night. In summer, it charges from the PV. All year, it supplies the expensive evening.

by_day = result.details["battery"]["soc"].to_numpy().reshape(365, 24)
figure, ax = plt.subplots(figsize=(8, 3.6), layout="constrained")
mesh = ax.pcolormesh(np.arange(366), np.arange(25), 100 * by_day.T, vmin=0, vmax=100)
ax.set_xticks(np.flatnonzero(stamps[::24].day == 1), monthly_kwh.index, ha="left")
ax.set(ylabel="Hour of the day", yticks=range(0, 25, 6))
figure.colorbar(mesh, label="State of charge (%)")
plt.show()

# sphinx_gallery_thumbnail_number = 2
