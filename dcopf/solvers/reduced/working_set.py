"""The network's limits that have bound so far, and what sets the voltage of each section.

Where no device holds it and no limit binds, the voltage rises until a bus meets its upper limit,
since losses are least there; or it falls to the lower limit where that pays. Once another limit
binds too, the voltage of one bus becomes a variable, and that limit a constraint.
"""

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.solvers.program.network import FlowSolution, VoltageControl, Weights
from dcopf.solvers.reduced.space import ReducedSpace

_BROKEN = 1e-10
_MOST_NEW = 10  # in a section and a round: mending the worst mends most of their neighbours


class WorkingSet:
    """A quantity is the voltage of a bus, or after those the current of a line."""

    def __init__(self, space: ReducedSpace, price: Floats) -> None:
        self._space, limits, equations = space, space.limits, space.equations
        self._rated = np.flatnonzero(np.isfinite(equations.max_current))
        self._ratings = limits.ratings(equations.max_current[self._rated])
        self._sign = np.where(price < 0, -1.0, 1.0)
        self._held_bus = np.full(price.shape, -1, dtype=np.intp)
        self._level = np.ones(price.shape)
        buses, steps = np.nonzero(limits.lowest_pu == limits.highest_pu)
        self._held_bus[equations.parts[buses], steps] = buses
        self._level[equations.parts[buses], steps] = limits.lowest_pu[buses, steps]
        self.quantities = self.steps = self.levels = np.empty(0, dtype=np.intp)
        """`levels` are the sections whose voltage is a variable."""
        self.control = self._control()

    @property
    def parts(self) -> Indices:
        equations = self._space.equations
        return np.append(equations.parts, equations.line_parts)[self.quantities]

    @property
    def sections(self) -> Indices:
        return np.asarray(self.parts * self._space.steps + self.steps)

    def values(self, flow: FlowSolution) -> Floats:
        return np.vstack(flow.state)[self.quantities, self.steps]

    def bounds(self) -> tuple[Floats, Floats]:
        space, is_bus = self._space, self.quantities < self._space.buses
        at = self.quantities[is_bus], self.steps[is_bus]
        upper, lines = np.zeros(len(is_bus)), self.quantities[~is_bus] - space.buses
        upper[~is_bus] = self._ratings[np.searchsorted(self._rated, lines), self.steps[~is_bus]]
        lower = -upper
        lower[is_bus], upper[is_bus] = space.limits.lowest_pu[at], space.limits.highest_pu[at]
        return lower, upper

    def level_ranges(self) -> tuple[Floats, Floats, Floats]:
        """The voltages that are variables, and their bounds."""
        at = self._held_bus.ravel()[self.levels], self.levels % self._space.steps
        limits = self._space.limits
        return self._level.ravel()[self.levels], limits.lowest_pu[at], limits.highest_pu[at]

    def set_levels(self, levels_pu: Floats) -> None:
        if len(levels_pu):
            self._level.ravel()[self.levels] = levels_pu
            self.control = self._control()

    def excess(self, flow: FlowSolution) -> Floats:
        """How far each voltage, and then each rated line's current, is beyond its limit."""
        limits, (voltage, current) = self._space.limits, flow.state
        excess = np.maximum(limits.lowest_pu - voltage, voltage - limits.highest_pu)
        if not len(self._rated):
            return excess
        return np.vstack([excess, np.abs(current[self._rated]) / self._ratings - 1])

    def add_broken(self, flow: FlowSolution) -> bool:
        return self._add(*self._worst(flow, _MOST_NEW), flow)

    def _worst(self, flow: FlowSolution, count: int) -> tuple[Indices, Indices]:
        """So many broken limits of voltage in each section, and as many of current."""
        space, excess = self._space, self.excess(flow)
        if not excess.max() > _BROKEN:
            return self.steps[:0], self.steps[:0]
        rows, steps = np.nonzero(excess > _BROKEN)
        quantities = np.append(np.arange(space.buses), space.buses + self._rated)[rows]
        parts = np.append(space.equations.parts, space.equations.line_parts)[quantities]
        groups = 2 * (parts * space.steps + steps) + (rows >= space.buses)
        # Voltage peaks at a source and sags at a load, and the buses between only follow.
        at = np.minimum(rows, space.buses - 1), steps
        is_over = flow.state.voltage[at] > space.limits.highest_pu[at]
        follows = (rows < space.buses) & (is_over != (flow.power_kw[at] > 0))
        order = np.lexsort((-excess[rows, steps], follows, groups))
        rank = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
        worst = order[rank < count]
        return quantities[worst], steps[worst]

    def worst_breaches(self, flow: FlowSolution) -> Weights | None:
        """A weight on the limit that each section breaks most, of the sign that opposes it."""
        space, (quantities, steps) = self._space, self._worst(flow, 1)
        if not len(steps):
            return None
        values = np.vstack(flow.state)
        above = values - np.vstack([space.limits.highest_pu, np.zeros(flow.state.current.shape)])
        weights = np.zeros(values.shape)
        weights[quantities, steps] = np.sign(above[quantities, steps])
        weights[: space.buses] *= space.unit_kw
        return Weights(np.zeros(self._sign.shape), weights[: space.buses], weights[space.buses :])

    def add_overtaken(self, before: FlowSolution, flow: FlowSolution) -> bool:
        """Two buses that take turns at a limit are likely to meet there."""
        has_changed = (before.held_bus != flow.held_bus) & (self._held_bus < 0)
        return self._add(before.held_bus[has_changed], np.nonzero(has_changed)[1], flow)

    def turn(self, slope: Floats, least: float, flow: FlowSolution, *, may_jump: bool) -> bool:
        """Where the cost, by its slope, calls for the other end of the band: go there, or let the
        voltage vary.
        """
        is_wrong = (self._held_bus < 0) & (self._sign * slope > least)
        if not is_wrong.any():
            return False
        if may_jump:
            self._sign[is_wrong] *= -1
            self.control = self._control()
        else:
            self._let_vary(is_wrong, flow)
        return True

    def _add(self, quantities: Indices, steps: Indices, flow: FlowSolution) -> bool:
        if not len(steps):
            return False
        width = self._space.steps
        is_new = ~np.isin(quantities * width + steps, self.quantities * width + self.steps)
        if not is_new.any():
            return False
        self.quantities = np.append(self.quantities, quantities[is_new])
        self.steps = np.append(self.steps, steps[is_new])
        has_limit = np.zeros(self._sign.shape, dtype=np.bool_)
        has_limit.ravel()[self.sections] = True
        self._let_vary(has_limit & (self._held_bus < 0), flow)
        return True

    def _let_vary(self, sections: Mask, flow: FlowSolution) -> None:
        self._held_bus[sections] = buses = flow.held_bus[sections]
        self._level[sections] = flow.state.voltage[buses, np.nonzero(sections)[1]]
        self.levels = np.append(self.levels, np.flatnonzero(sections))
        self.control = self._control()

    def _control(self) -> VoltageControl:
        limits, parts, is_held = (
            self._space.limits,
            self._space.equations.parts,
            self._held_bus >= 0,
        )
        sign = np.where(is_held, 1.0, self._sign)
        target = np.where(sign[parts] > 0, limits.highest_pu, -limits.lowest_pu)
        target[is_held[parts]] = np.inf
        target[self._held_bus[is_held], np.nonzero(is_held)[1]] = self._level[is_held]
        return VoltageControl(sign, target)
