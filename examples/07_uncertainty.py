"""
Uncertain load and sunshine
===========================

Draw scenarios around a forecast, and see how the cost and the schedule vary.

The case is that of the first example. The sizes and the correlations of the errors are assumed.
"""

import matplotlib.pyplot as plt

import dcopf

# %%
# The loads have errors of 15 %, which are alike from load to load and from hour to hour. The
# irradiance has errors of 25 %.

errors = [
    dcopf.Uncertainty(
        series="load.demand_kw", std_share=0.15, correlation=0.7, correlation_hours=6
    ),
    dcopf.Uncertainty(series="pv.array.irradiance_w_m2", std_share=0.25, correlation_hours=4),
]
case = dcopf.load_case("six_bus_outage").replace(uncertainty=errors)
scenarios = dcopf.draw_scenarios(case, samples=40, seed=1)

# %%
# Each scenario is solved by itself, with full knowledge of its day. Forty scenarios keep this
# example quick. A real study needs more, as the confidence interval shows.

outcomes = dcopf.solve_scenarios(case, scenarios, workers=1)
low, high = outcomes.confidence_interval()
print(f"Expected cost: {outcomes.expected_cost:.2f} USD (95 % confidence: {low:.2f} to {high:.2f})")
print(f"Probability of lost load: {outcomes.probability_of_lost_load:.0%}")

# %%
# The cost has a long tail. On days with a high evening load, the battery cannot cover the whole
# outage, and each kWh of lost load costs 2 USD.

dcopf.plots.cost_distribution(outcomes)

# %%
# A fan chart shows the quantiles of a series. Here the stored energy differs most in the
# afternoon, when it depends on the sun.

dcopf.plots.fan(outcomes, "battery.energy_kwh")
plt.show()

# %%
# If some decisions must be taken before the day is known, use `dcopf.solve_two_stage`.
# [Uncertainty](../docs/uncertainty.md) explains both methods.

# sphinx_gallery_thumbnail_number = 2
