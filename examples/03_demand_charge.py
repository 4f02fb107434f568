"""
A tariff with a demand charge
=============================

See how a battery lowers a workshop's monthly bill by cutting its peak import.

A demand charge is a price on the highest import of the month. The load, the tariff and the battery
are assumed. [Tariffs](../docs/tariffs.md) describes the other parts that a bill may have.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import dcopf

stamps = pd.date_range("2026-06-01", periods=30 * 24, freq="h")
is_open = (stamps.dayofweek < 5) & (stamps.hour >= 7) & (stamps.hour < 18)
machines_kw = np.random.default_rng(1).gamma(shape=4, scale=4, size=len(stamps))
demand_kw = 12 + is_open * (20 + machines_kw)

weekdays = {"08:00": 0.17, "20:00": 0.15}
utility = dcopf.Grid(
    name="utility",
    max_import_kw=100,
    max_export_kw=0,
    buy_price=dcopf.TimeOfUse({"weekdays": weekdays, "weekends": 0.15}),
    fixed_charge_per_month=40,
    demand_charge=dcopf.DemandCharge(price_per_kw=18),
)
workshop = dcopf.Load(name="workshop", demand_kw=demand_kw)
battery = dcopf.Battery(
    name="battery",
    capacity_kwh=60,
    max_charge_kw=30,
    max_discharge_kw=30,
    charge_efficiency=0.95,
    discharge_efficiency=0.95,
    soc_min=0.1,
    soc_max=1,
    soc_initial=1,
    wear_cost_per_kwh=0.01,
)

# %%
# A case with no network is one bus without losses. We solve the month with and without the battery.

time = dcopf.Time(start="2026-06-01 00:00", step_minutes=60, steps=len(stamps))
case = dcopf.Case(time=time, devices=[utility, workshop], currency="EUR")
before = dcopf.solve(case)
after = dcopf.solve(case.replace(devices=[utility, workshop, battery]))

bills = pd.DataFrame({"no battery": before.bill.sum(), "with battery": after.bill.sum()})
print(bills.round(2))

# %%
# The battery holds the import under one level for the whole month. The optimisation chooses that
# level. It knows the load in advance, so a real controller would save somewhat less.

figure, ax = plt.subplots(figsize=(8, 3.8), layout="constrained")
days = 1 + np.arange(len(stamps) + 1) / 24
for label, result, colour in [("No battery", before, "0.7"), ("With battery", after, "#0072B2")]:
    import_kw = result.details["utility"]["import_kw"]
    ax.stairs(import_kw, days, color=colour, label=f"{label}: peak of {import_kw.max():.0f} kW")
    ax.axhline(import_kw.max(), color=colour, linestyle="--", linewidth=1)
ax.set(xlabel="Day of June", ylabel="Import (kW)", xlim=(1, 31))
figure.legend(loc="outside upper center", ncols=2, frameon=False)
plt.show()
