"""A first dispatch and its prices, and which variables are unlikely to leave a bound."""

from typing import NamedTuple

import numpy as np

from dcopf.arrays import Floats, Mask
from dcopf.program.program import AT_LOWER, Program
from dcopf.solvers.reduced.space import ReducedSpace

_PRICE_SPIKE = 4
_LOSS_SHARE = 0.12  # how far losses may move a nodal price, or add to the load


class MeritOrder(NamedTuple):
    x: Floats
    is_settled: Mask
    """The offers that are far cheaper or far dearer than any price that is likely."""
    is_unlikely: Mask
    """Those that their devices expect to stay at zero, such as lost load."""
    price: Floats
    """By part and step."""


def merit_order(space: ReducedSpace, program: Program) -> MeritOrder:
    """Clear each section without losses, while whatever links steps or buses is at rest.

    An offer is left out if it would stay at its bound whatever those links did.
    """
    lower, upper, size = program.lower, program.upper, program.size
    x = np.clip(0, lower, upper)
    is_settled, is_unlikely = np.zeros((2, size), dtype=np.bool_)
    if program.guesses is not None:
        is_unlikely = (program.guesses & AT_LOWER > 0) & (lower < upper)
    is_free = (lower < upper) & ~is_unlikely
    is_free[space.observed] = False
    x[space.network.square_voltages.column] = 1
    surplus_kw = space.by_section(given_kw := space.given_kw(x)).ravel()
    margin_kw = _LOSS_SHARE * space.by_section(np.abs(given_kw)).ravel()

    nodes, columns, kw = space.injections.where(is_free[space.injections.columns])
    uses = np.bincount(np.append(columns, program.matrix.indices), minlength=size)
    is_offer = ((uses == 1) & (program.quadratic_cost == 0))[columns] & (kw != 0)
    sections, ends_kw = (
        space.section_of[nodes],
        kw * ([lower[columns], upper[columns]] - x[columns]),
    )
    less_kw, more_kw = ends_kw.min(axis=0), ends_kw.max(axis=0)
    link_less_kw, link_more_kw = (
        np.bincount(sections, change_kw * ~is_offer, space.sections)
        for change_kw in (less_kw, more_kw)
    )
    prices = program.cost[columns] / np.where(kw == 0, np.inf, kw)
    dearest = float(np.abs(prices).max(initial=0))
    order = np.flatnonzero(is_offer)
    order = order[np.lexsort((prices[order], sections[order]))]
    sections, columns, kw, prices, less_kw, more_kw = (
        values[order] for values in (sections, columns, kw, prices, less_kw, more_kw)
    )

    width_kw = more_kw - less_kw
    before_kw = np.cumsum(width_kw) - width_kw
    before_kw -= before_kw[np.searchsorted(sections, sections)]
    before_kw += (surplus_kw + np.bincount(sections, less_kw, space.sections))[sections]
    x[columns] += (less_kw + np.clip(-before_kw, 0, width_kw)) / kw

    def clearing(further_kw: Floats, cheapest: float, beyond: float) -> Floats:
        """The price of the offer that closes each balance."""
        found = np.full(space.sections, beyond)
        is_enough = before_kw + width_kw + further_kw[sections] >= 0
        found[sections[is_enough][::-1]] = prices[is_enough][::-1]
        least_kw = surplus_kw + np.bincount(sections, less_kw, space.sections) + further_kw
        return np.where(least_kw > 0, cheapest, found)

    lowest = clearing(link_more_kw + margin_kw, -np.inf, dearest)[sections]
    # Storage may outbid the dearest plant, but seldom at several times the usual price.
    at_rest = np.abs(clearing(-margin_kw, 0, np.inf))
    usual = np.partition(at_rest, rank := 9 * len(at_rest) // 10)[rank]
    ceiling = _PRICE_SPIKE * np.maximum(at_rest, usual)
    highest = np.minimum(clearing(link_less_kw - margin_kw, -dearest, np.inf), ceiling)[sections]
    gives_all = prices < lowest - _LOSS_SHARE * np.abs(lowest)
    gives_none = prices > highest + _LOSS_SHARE * np.abs(highest)
    is_both_ways = np.zeros(size, dtype=np.bool_)  # as where selling pays more than buying
    is_both_ways[program.pairs[program.overlapping(x)]] = True
    is_sure = np.bincount(sections, is_both_ways[columns], space.sections)[sections] == 0
    gives_all, gives_none = gives_all & is_sure, gives_none & is_sure
    settled = columns[gives_all | gives_none]
    is_settled[settled] = True
    x[settled] = np.where(
        (gives_all == (kw > 0))[gives_all | gives_none], upper[settled], lower[settled]
    )

    price = clearing(np.zeros(space.sections), np.nan, np.nan).reshape(space.parts, space.steps)
    if (is_unknown := np.isnan(price)).any():
        of_others = np.fmax.reduce(price, axis=0)
        price = np.where(is_unknown, np.where(np.isnan(of_others), dearest, of_others), price)
    return MeritOrder(np.clip(x, lower, upper), is_settled, is_unlikely, price)
