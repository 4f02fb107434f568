"""
A constraint of your own
========================

Limit how fast a site's exchange with the grid may change, and cap what it buys in the evening.

The case is the six-bus microgrid of Zia et al. (2019). The two limits are assumed.
"""

import matplotlib.pyplot as plt

import dcopf

case = dcopf.load_case("six_bus_dammam_summer")
free = dcopf.solve(case)

# %%
# `dcopf.quantity` names an output of a device. You can delay it, weight it and sum it over time.
# A comparison of such expressions is a constraint.

exchange_kw = dcopf.quantity("utility.power_kw")
change_kw = exchange_kw - exchange_kw.delayed(1)
is_evening = dcopf.TimeOfUse({"17:00": 1, "21:00": 0})
evening_kwh = (is_evening * dcopf.quantity("utility.import_kw")).sum("day")

limited_case = (
    case.with_constraint("rise", change_kw <= 2)
    .with_constraint("fall", change_kw >= -2)
    .with_constraint("evening", evening_kwh <= 40)
)
limited = dcopf.solve(limited_case)
print(f"The limits raise the cost from {free.total_cost:.2f} to {limited.total_cost:.2f} USD")

# %%
# The result reports each constraint. The shadow price is what it would cost to tighten the limit by
# one unit. Here its unit is USD per kWh.

print(limited.constraints.loc["evening"].round(3))

# %%
# The battery now smooths the exchange, and it keeps energy for the evening.
# [Your own constraints](../docs/constraints.md) lists the quantities that you can use.

figure, ax = plt.subplots(figsize=(8, 3.6), layout="constrained")
for label, result, colour in [("No limits", free, "0.6"), ("With limits", limited, "#0072B2")]:
    ax.stairs(result.power_kw["utility"], baseline=None, color=colour, linewidth=2, label=label)
ax.axvspan(17, 21, color="#E69F00", alpha=0.15, linewidth=0, label="At most 40 kWh")
ax.set(xlabel="Hour of the day", ylabel="Power from the grid (kW)", xticks=range(0, 25, 3))
figure.legend(loc="outside upper center", ncols=3, frameon=False)
plt.show()
