"""
A first day
===========

Solve a bundled case, and see how a battery and flexible load carry a site through an outage.

The case is the six-bus microgrid of Zia et al. (2019) on a July day. The grid is out from 20:00 to
23:00. The outage, the size of the battery and the flexibility of the loads are assumed.
"""

import matplotlib.pyplot as plt

import dcopf

case = dcopf.load_case("six_bus_outage")
result = dcopf.solve(case)
print(result.summary())

# %%
# The status `optimal` is proven: no schedule costs less than the lower bound.
#
# In the picture, supply is above zero. What the battery takes in and what is sold are below zero.
# The outage is shaded. This case charges each kWh of PV its levelised cost of 0.067 USD. A little
# PV is therefore curtailed before 07:00, while the grid is cheaper.

dcopf.plots.dispatch(result)

# %%
# The battery supplies the expensive hours around noon, and it charges again just before the outage.
# The loads move a part of their demand out of the outage and out of the expensive hours.

figure, (top, bottom) = plt.subplots(2, figsize=(8, 5.5), layout="constrained")
dcopf.plots.state_of_charge(result, top)
dcopf.plots.load_shifting(result, bottom)
plt.show()

# %%
# Every value is in a pandas frame with one row for each step. These are the powers in the outage.
# [Results](../docs/results.md) lists the other frames.

print(result.power_kw.iloc[20:23].round(1))
