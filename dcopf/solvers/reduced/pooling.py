"""Let one variable stand for all the lost load of a section, so that cuts have few entries."""

from dataclasses import replace

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.solvers.program.program import NEGLIGIBLE, Program
from dcopf.solvers.program.rows import Entries
from dcopf.solvers.reduced.space import ReducedSpace

_DEAR = 3


def dear_offers(space: ReducedSpace, program: Program, x: Floats, prices: Floats) -> Entries:
    """By section, the idle sources that cost several times its price and stand in no other row."""
    nodes, columns, kw = space.injections
    uses = np.bincount(np.append(columns, program.matrix.indices), minlength=program.size)
    is_plain = (uses == 1) & (program.lower == 0) & (program.quadratic_cost == 0) & ~program.binary
    is_plain[program.pairs] = is_plain[program.lines] = is_plain[space.observed] = False
    sections = space.section_of[nodes]
    is_dear = (kw > 0) & (program.cost[columns] > _DEAR * kw * prices[sections])
    return Entries(sections, columns, kw).where(is_dear & (is_plain & (x < NEGLIGIBLE))[columns])


def pooled(linear: Program, columns: Indices, balances: Indices) -> Program:
    """A relaxation, in which the first of the columns in each balance carries their sum.

    They must start at 0, give power, and stand only in their balance and in rows of the form ≤.
    The sum gets their lowest cost, and their lowest entry in each row.
    """
    rows, own, values = linear.entries
    weight, pool = np.zeros(linear.size), np.full(linear.size, -1)
    pool[columns] = balances
    in_balance = rows == pool[own]
    weight[own[in_balance]] = values[in_balance]
    leader = np.full(len(linear.row_lower), linear.size)
    np.minimum.at(leader, balances, columns)
    leaders, share = leader[balances], weight[columns] / weight[leader[balances]]
    upper, cost = linear.upper.copy(), linear.cost.copy()
    upper[columns] = 0
    np.add.at(upper, leaders, linear.upper[columns] * share)
    np.minimum.at(cost, leaders, linear.cost[columns] / share)

    rows, own, values = linear.entries.where(is_member := pool[own] >= 0)
    keys, place, count = np.unique(
        rows * linear.size + leader[pool[own]], return_inverse=True, return_counts=True
    )
    has_all = count == np.bincount(leaders, minlength=linear.size)[keys % linear.size]
    least = np.where(has_all, np.inf, 0)
    np.minimum.at(least, place, values / weight[own] * weight[leader[pool[own]]])
    entries = Entries.joined(
        [linear.entries.where(~is_member), Entries(*np.divmod(keys, linear.size), least)]
    )
    return replace(linear, upper=upper, cost=cost, matrix=entries.matrix(*linear.matrix.shape))
