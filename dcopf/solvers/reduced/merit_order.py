"""A first dispatch and its prices, and which variables are unlikely to leave a bound."""

from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask, floats
from dcopf.solvers.program.program import AT_LOWER, Program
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


class _Offers:
    """The variables that stand in one balance and nowhere else, by section and rising price.

    Powers count from their values in x. Whatever else gives or takes power is a link.
    """

    def __init__(self, space: ReducedSpace, program: Program, x: Floats, is_free: Mask) -> None:
        self._count = space.sections
        nodes, columns, kw = space.injections.where(is_free[space.injections.columns])
        uses = np.bincount(np.append(columns, program.matrix.indices), minlength=program.size)
        is_offer = ((uses == 1) & (program.quadratic_cost == 0))[columns] & (kw != 0)
        sections, prices = space.section_of[nodes], program.cost[columns] / np.where(kw, kw, np.inf)
        ends_kw = kw * ([program.lower[columns], program.upper[columns]] - x[columns])
        less_kw, more_kw = ends_kw.min(axis=0), ends_kw.max(axis=0)
        self.links_less_kw = self._sums(sections, less_kw * ~is_offer)
        self.links_more_kw = self._sums(sections, more_kw * ~is_offer)
        self.dearest = float(np.abs(prices).max(initial=0))

        order = np.flatnonzero(is_offer)
        order = order[np.lexsort((prices[order], sections[order]))]
        self.sections, self.columns = sections[order], columns[order]
        self.kw, self.prices, self._less_kw = kw[order], prices[order], less_kw[order]
        self._width_kw = more_kw[order] - self._less_kw
        given_kw = space.given_kw(x)
        self.losses_kw = _LOSS_SHARE * space.by_section(np.abs(given_kw)).ravel()
        self._least_kw = space.by_section(given_kw).ravel() + self._sums(
            self.sections, self._less_kw
        )
        before_kw = np.cumsum(self._width_kw) - self._width_kw
        before_kw -= before_kw[np.searchsorted(self.sections, self.sections)]
        self._surplus_kw = before_kw + self._least_kw[self.sections]
        """Of its section, once all cheaper offers give all that they can."""

    def _sums(self, sections: Indices, values: Floats) -> Floats:
        return floats(np.bincount(sections, values, self._count))

    def moves(self) -> Floats:
        """How far each variable goes to close its balance."""
        return floats(self._less_kw + np.clip(-self._surplus_kw, 0, self._width_kw)) / self.kw

    def clearing_price(self, further_kw: Floats, in_surplus: float, in_shortage: float) -> Floats:
        """By section, that of the offer that closes the balance."""
        found = np.full(self._count, in_shortage)
        is_enough = self._surplus_kw + self._width_kw + further_kw[self.sections] >= 0
        found[self.sections[is_enough][::-1]] = self.prices[is_enough][::-1]
        return np.where(self._least_kw + further_kw > 0, in_surplus, found)

    def price_range(self) -> tuple[Floats, Floats]:
        """For each offer, that of its section, whatever the links do."""
        lowest = self.clearing_price(self.links_more_kw + self.losses_kw, -np.inf, self.dearest)
        highest = self.clearing_price(self.links_less_kw - self.losses_kw, -self.dearest, np.inf)
        # Storage may outbid the dearest plant, but seldom at several times the usual price.
        at_rest = np.abs(self.clearing_price(-self.losses_kw, 0, np.inf))
        usual = np.partition(at_rest, rank := 9 * len(at_rest) // 10)[rank]
        highest = np.minimum(highest, _PRICE_SPIKE * np.maximum(at_rest, usual))
        return lowest[self.sections], highest[self.sections]


def merit_order(space: ReducedSpace, program: Program) -> MeritOrder:
    """Clear each section without losses, while whatever links steps or buses is at rest."""
    lower, upper, x = program.lower, program.upper, np.clip(0, program.lower, program.upper)
    is_settled, is_unlikely, is_both_ways = np.zeros((3, program.size), dtype=np.bool_)
    if program.guesses is not None:
        is_unlikely = (program.guesses & AT_LOWER > 0) & (lower < upper)
    is_free = (lower < upper) & ~is_unlikely
    is_free[space.observed], x[space.network.square_voltages.column] = False, 1
    offers = _Offers(space, program, x, is_free)
    x[offers.columns] += offers.moves()

    lowest, highest = offers.price_range()
    gives_all = offers.prices < lowest - _LOSS_SHARE * np.abs(lowest)
    is_sure = gives_all | (offers.prices > highest + _LOSS_SHARE * np.abs(highest))
    is_both_ways[program.pairs[program.overlapping(x)]] = True  # as where selling pays more
    is_sure &= np.bincount(offers.sections, is_both_ways[offers.columns])[offers.sections] == 0
    is_settled[settled := offers.columns[is_sure]] = True
    x[settled] = np.where((gives_all == (offers.kw > 0))[is_sure], upper[settled], lower[settled])

    price = offers.clearing_price(np.zeros(space.sections), np.nan, np.nan).reshape(-1, space.steps)
    if (is_unknown := np.isnan(price)).any():
        of_other_parts = np.fmax.reduce(price, axis=0)
        price = np.where(is_unknown, np.nan_to_num(of_other_parts, nan=offers.dearest), price)
    return MeritOrder(np.clip(x, lower, upper), is_settled, is_unlikely, price)
