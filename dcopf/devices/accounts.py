"""The costs of one device, by part, as they enter the objective."""

from dataclasses import dataclass, field
from typing import Any

from dcopf.base.arrays import Floats
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression


@dataclass(eq=False)
class CostAccount:
    builder: Builder
    weight: float = 1
    """How often these costs count in the objective."""
    _amounts: list[tuple[str, Expression]] = field(default_factory=list)
    _squares: list[tuple[str, Expression, float, Any]] = field(default_factory=list)

    def pay(self, part: str, amount: Expression) -> None:
        self.builder.minimise(amount if self.weight == 1 else self.weight * amount)
        self._amounts.append((part, amount))

    def pay_square(self, part: str, price: float, variables: Expression, scale: Any) -> None:
        self.builder.minimise_square(variables, self.weight * price)
        self._squares.append((part, variables, price, scale))

    def of_member(self, row: int) -> "CostAccount":
        """From that of a fleet."""
        amounts = [(part, amount[row]) for part, amount in self._amounts]
        squares = [(part, x[row], price, scale[row, 0]) for part, x, price, scale in self._squares]
        return CostAccount(self.builder, self.weight, amounts, squares)

    def linear(self) -> list[tuple[str, Expression]]:
        """Each cost with its part, in a form that a constraint can hold."""
        costs = list(self._amounts)
        for part, variables, price, scale in self._squares:
            if price:
                ends = self.builder.range_of(variables)
                square = self.builder.square(variables, *ends, scale, internal=False)
                costs.append((part, price * square))
        return costs

    def totals(self, point: Floats, axis: int | None = None) -> dict[str, Any]:
        """Of each part at a solution. For a fleet, the axis is that of time."""
        totals: dict[str, Any] = {}
        for part, amount in self._amounts:
            totals[part] = totals.get(part, 0) + amount.value(point).sum(axis)
        for part, variables, price, _ in self._squares:
            totals[part] = totals.get(part, 0) + price * (variables.value(point) ** 2).sum(axis)
        return totals
