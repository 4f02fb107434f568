"""Matplotlib plots. Each takes a case, its result and optionally axes, and returns the axes."""

from dcopf.plots.diagram import one_line
from dcopf.plots.network import losses, nodal_prices, voltages
from dcopf.plots.planning import plan_costs, plan_days, plan_sizes
from dcopf.plots.schedule import dispatch, load_shifting, state_of_charge
from dcopf.plots.style import PALETTE
from dcopf.plots.uncertainty import cost_distribution, fan

__all__ = [
    "PALETTE",
    "cost_distribution",
    "dispatch",
    "fan",
    "load_shifting",
    "losses",
    "nodal_prices",
    "one_line",
    "plan_costs",
    "plan_days",
    "plan_sizes",
    "state_of_charge",
    "voltages",
]
