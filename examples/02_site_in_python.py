"""
A site built in Python
======================

Describe a small farm with cables, PV, a battery and two loads, and find its cheapest day.

All data are assumed. Each class takes the same keys as a [case file](../docs/case-files.md).
"""

import matplotlib.pyplot as plt
import numpy as np

import dcopf

# %%
# The lines define the buses. dcopf computes each resistance from the length and the cross-section.

cables = [("gate", "yard", 80, 25), ("yard", "barn", 120, 16), ("yard", "dairy", 150, 16)]
network = dcopf.Network(
    nominal_voltage_v=380,
    lines=[
        dcopf.Line(from_bus=start, to_bus=end, length_m=m, cross_section_mm2=mm2, max_current_a=63)
        for start, end, m, mm2 in cables
    ],
)

# %%
# A value that changes over the day is a *series*. It may be an array with one value for each step,
# or a `TimeOfUse` that gives values by clock time.

hour = np.arange(0, 24, 0.5) + 0.25
sun = np.sin(np.pi * (hour - 6) / 14).clip(0)
milking_kw = dcopf.TimeOfUse({"05:00": 12, "08:00": 4, "17:00": 12, "20:00": 3})

devices = [
    dcopf.Grid(
        name="utility",
        bus="gate",
        voltage_pu=1,
        max_import_kw=20,
        max_export_kw=6,
        buy_price=dcopf.TimeOfUse({"07:00": 0.22, "17:00": 0.34, "22:00": 0.14}),
        sell_price=0.05,
    ),
    dcopf.PV(name="roof", bus="barn", available_kw=20 * sun),
    dcopf.Load(name="house", bus="yard", demand_kw=2),
    dcopf.Load(name="dairy", bus="dairy", demand_kw=milking_kw),
    dcopf.Battery(
        name="battery",
        bus="yard",
        capacity_kwh=40,
        max_charge_kw=12,
        max_discharge_kw=12,
        charge_efficiency=0.95,
        discharge_efficiency=0.95,
        soc_min=0.1,
        soc_max=1,
        soc_initial=0.2,
    ),
]
time = dcopf.Time(step_minutes=30, steps=48)
case = dcopf.Case(time=time, network=network, devices=devices, currency="EUR")

result = dcopf.solve(case)
print(f"{result.status}: {result.total_cost:.2f} EUR, {result.loss_kwh:.1f} kWh lost in the lines")
dcopf.plots.dispatch(result)

# %%
# The network diagram shows one step. At 13:00, the PV raises the voltage at the barn.

dcopf.plots.one_line(result, step=26)
plt.show()

# %%
# A case cannot be changed, but `with_values` returns a copy with other values.

larger = dcopf.solve(case.with_values({"battery.capacity_kwh": 60}))
print(f"20 kWh more storage save {result.total_cost - larger.total_cost:.2f} EUR on this day")

# sphinx_gallery_thumbnail_number = 2
