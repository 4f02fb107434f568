"""Matplotlib plots. Each takes a result and optionally axes, and returns the axes.

A case may come before the result, for one that does not hold its own.
"""

from dcopf.plots.contingencies import contingencies
from dcopf.plots.diagram import one_line
from dcopf.plots.droop import droop_curves
from dcopf.plots.front import emissions_front
from dcopf.plots.network import losses, neutral_voltages, nodal_prices, voltages
from dcopf.plots.planning import plan_cash_flow, plan_costs, plan_days, plan_sizes
from dcopf.plots.schedule import dispatch, load_shifting, state_of_charge
from dcopf.plots.stability import eigenvalues, participation, stability_margin
from dcopf.plots.uncertainty import cost_distribution, fan
from dcopf.views.colours import PALETTE

__all__ = [
    "PALETTE",
    "contingencies",
    "cost_distribution",
    "dispatch",
    "droop_curves",
    "eigenvalues",
    "emissions_front",
    "fan",
    "load_shifting",
    "losses",
    "neutral_voltages",
    "nodal_prices",
    "one_line",
    "participation",
    "plan_cash_flow",
    "plan_costs",
    "plan_days",
    "plan_sizes",
    "stability_margin",
    "state_of_charge",
    "voltages",
]
