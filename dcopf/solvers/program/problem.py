"""An optimal power flow: a program in the devices, and the network that joins them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.solvers.program.builder import Builder, Scaling
from dcopf.solvers.program.network import NetworkInterface, NetworkModel, NetworkState
from dcopf.solvers.program.program import Program


class _Whole(NamedTuple):
    program: Program
    scaling: Scaling
    balances: Indices


class _Source:
    """Writes the network's equations only if a route asks for them, and then only once."""

    def __init__(self, builder: Builder) -> None:
        assert builder.network is not None
        self._builder = builder
        self.network: NetworkModel = builder.network

    @cached_property
    def whole(self) -> _Whole:
        balances = self.network.write()
        return _Whole(*self._builder.build(), balances)


@dataclass(frozen=True, eq=False)
class Problem:
    program: Program
    """Without the network, unless that is None."""
    scaling: Scaling
    network: NetworkInterface | None
    """None where other rows or costs name the lines' variables, as a candidate line's do."""
    _source: _Source

    @classmethod
    def of(cls, builder: Builder) -> "Problem":
        source = _Source(builder)
        if source.network.is_written:
            return cls(source.whole.program, source.whole.scaling, None, source)
        source.network.add_controls()
        program, scaling = builder.build()
        return cls(program, scaling, source.network.interface(scaling.variables), source)

    def whole(self) -> Program:
        """With the network's variables and rows after those of `program`."""
        whole, own = self._source.whole.program, self.program
        lines = np.zeros(whole.size - own.size)
        return replace(
            whole,
            cost=np.append(own.cost, lines),
            quadratic_cost=np.append(own.quadratic_cost, lines),
            constant=own.constant,
        )

    def whole_scaling(self) -> Scaling:
        return replace(self._source.whole.scaling, cost=self.scaling.cost)

    def state_at(self, whole_x: Floats) -> NetworkState:
        return self._source.network.state_at(whole_x * self._source.whole.scaling.variables)

    def prices_at(self, whole_duals: Floats) -> Floats:
        """By bus and step, the rise in the objective for each kW of load."""
        _, scaling, balances = self._source.whole
        prices: Floats = whole_duals[balances] / scaling.rows[balances]
        return prices
