"""
Surviving any one fault
=======================

Compare the cheapest schedule of a data centre with the cheapest one that survives any one fault.

The loss of one line or device is a *contingency*. The bundled case has a ring of cables, a battery
and a standby diesel generator. Its data are assumed, except for the weather.
"""

import matplotlib.pyplot as plt

import dcopf

# The case also asks for a margin of stability, which we leave out here.
case = dcopf.load_case("data_centre_ring").with_values({"security.min_decay_per_s": None})
cheapest = dcopf.solve(case.replace(security=None))

# %%
# We first try each contingency at each step of the cheapest schedule. The heat map shows the demand
# that could not be served for the two hours that the case requires. Only the loss of the grid in
# the evening is a problem, because the battery is then nearly empty.

analysis = dcopf.analyse_contingencies(cheapest, case.security)
print("The cheapest schedule is secure:", analysis.is_secure)
dcopf.plots.contingencies(analysis, quantity="shortfall_kw")

# %%
# With its `security` table, the case gives the cheapest schedule that survives all contingencies.

secure = dcopf.solve(case)
print(f"Security adds {secure.price_of_security:.2f} to a cost of {cheapest.total_cost:.2f}")

# %%
# The secure schedule keeps more energy in the battery in the evening, when the price is high.
# [Security](../docs/security.md) explains what each device may do after a fault.

figure, ax = plt.subplots(figsize=(8, 3.4), layout="constrained")
for label, result, colour in [("Cheapest", cheapest, "0.6"), ("Secure", secure, "#0072B2")]:
    ax.plot(range(1, 25), result.energy_kwh["ups"], color=colour, marker=".", label=label)
ax.set(
    xlabel="Hour of the day", ylabel="Stored energy (kWh)", xticks=range(0, 25, 3), ylim=(0, None)
)
figure.legend(loc="outside upper center", ncols=2, frameon=False)
plt.show()

# sphinx_gallery_thumbnail_number = 2
