"""How far a cost may be from the optimum."""

LEAST_COST = 1e-3
"""Gaps are relative to the cost, or to this amount where the cost is nearer zero."""


def relative_gap(total_cost: float, lower_bound: float) -> float:
    return (total_cost - lower_bound) / max(abs(total_cost), LEAST_COST)
