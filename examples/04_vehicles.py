"""
Charging a fleet of vans
========================

Charge six vans overnight behind a grid connection that cannot supply all chargers at once.

All data are assumed. The day begins at noon, because the vans stay past midnight.
"""

import matplotlib.pyplot as plt
from matplotlib.dates import DateFormatter

import dcopf

visits = [  # arrival, departure and the energy needed in kWh
    ("16:00", "05:00", 45),
    ("16:30", "06:00", 38),
    ("17:00", "06:00", 50),
    ("18:00", "07:00", 30),
    ("19:00", "07:30", 42),
    ("21:00", "09:00", 35),
]
vans = [
    dcopf.EV(
        name=f"van {number}",
        arrival=arrival,
        departure=departure,
        energy_needed_kwh=energy_kwh,
        max_charge_kw=11,
    )
    for number, (arrival, departure, energy_kwh) in enumerate(visits, start=1)
]
price = dcopf.TimeOfUse({"06:00": 0.24, "16:00": 0.36, "21:00": 0.18, "00:00": 0.11})
case = dcopf.Case(
    time=dcopf.Time(start="2026-03-02 12:00", step_minutes=30, steps=48),
    devices=[
        dcopf.Grid(name="utility", max_import_kw=35, max_export_kw=0, buy_price=price),
        dcopf.Load(name="depot", demand_kw=dcopf.TimeOfUse({"07:00": 12, "18:00": 5})),
        *vans,
    ],
    currency="EUR",
)
result = dcopf.solve(case)

# %%
# The vans fill the connection in the cheapest hours, from midnight to 06:00. Those hours are not
# enough, so the rest of the energy is bought at the next lowest price, before midnight.

dcopf.plots.dispatch(result)

# %%
# Every van gets its energy before it leaves.

charging_kw = -result.power_kw.filter(like="van")
charged_kwh = charging_kw.cumsum() * case.time.step_hours
step_ends = charged_kwh.index.shift(30, freq="min")

figure, ax = plt.subplots(figsize=(8, 3.4), layout="constrained")
for van, colour in zip(vans, dcopf.plots.PALETTE, strict=False):
    ax.plot(
        step_ends, charged_kwh[van.name], color=colour, label=f"{van.name}, until {van.departure}"
    )
ax.xaxis.set_major_formatter(DateFormatter("%H:%M"))
ax.set(xlabel="Time of day", ylabel="Energy charged (kWh)")
ax.legend(frameon=False)
plt.show()

# %%
# What would another connection be worth? `dcopf.sweep` solves the case once for each value. A value
# that leaves no schedule gives the status `infeasible`.

table = dcopf.sweep(case, {"utility.max_import_kw": [15, 25, 35, 45, 70]}, workers=1)
print(table[["utility.max_import_kw", "status", "total_cost"]].round(2).to_string(index=False))
