"""Collect variables, constraints and costs in physical units, and scale them into a Program."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.solvers.program.cancellation import Guarded, is_harmful
from dcopf.solvers.program.expression import Expression, Relation
from dcopf.solvers.program.names import Label
from dcopf.solvers.program.network import NetworkModel
from dcopf.solvers.program.program import Program
from dcopf.solvers.program.rows import Entries


@dataclass(frozen=True, eq=False)
class Scaling:
    """The way back from a Program's numbers to physical ones."""

    variables: Floats
    rows: Floats
    cost: float
    cancelling: Indices

    def physical(self, x: Floats) -> Floats:
        point = x * self.variables
        point[self.cancelling] -= point[self.cancelling].min(axis=1, keepdims=True)
        return point


class _Table:
    """Columns that grow by whole arrays."""

    def __init__(self, *types: type) -> None:
        self._columns: list[list[NDArray[Any]]] = [[np.empty(0, dtype=kind)] for kind in types]
        self.length = 0

    def add(self, shape: tuple[int, ...], *arrays: object) -> Indices:
        for column, array in zip(self._columns, arrays, strict=True):
            column.append(filled := np.empty(shape, column[0].dtype))
            filled[...] = array
        start, self.length = self.length, self.length + filled.size
        return np.arange(start, self.length).reshape(shape)

    def joined(self) -> list[NDArray[Any]]:
        if len(self._columns[0]) > 1:
            self._columns = [[np.concatenate(column, axis=None)] for column in self._columns]
        return [column[0] for column in self._columns]


class _Ownership:
    def __init__(self, builder: "Builder", owner: str) -> None:
        self._builder, self._owner = builder, owner

    def __enter__(self) -> None:
        self._earlier, self._builder.owner = self._builder.owner, self._owner

    def __exit__(self, *_: object) -> None:
        self._builder.owner = self._earlier


class Builder:
    def __init__(self) -> None:
        self._variables = _Table(float, float, float, bool, bool, bool, np.intp)
        self._rows = _Table(float, float)
        self._entries = _Table(np.intp, np.intp, float)
        self._row_constants = _Table(np.intp, float)
        self._costs = _Table(np.intp, float, float)
        self._constant_cost = 0.0
        self._pairs = _Table(np.intp, np.intp, bool)
        self._parts = _Table(np.intp, np.intp)
        self._lines = _Table(np.intp, np.intp, np.intp)
        self._cuts = _Table(np.intp)
        self._guarded: list[Guarded] = []
        self.network: NetworkModel | None = None
        self.owner = ""
        """Whose variables and constraints are being added. It begins their names."""
        self.variable_labels: list[Label] = []
        self.row_labels: list[Label] = []

    def owned_by(self, owner: str) -> "_Ownership":
        """For a `with` statement, within which this is the owner."""
        return _Ownership(self, owner)

    def variables(
        self,
        lower: Floats | float,
        upper: Floats,
        *,
        name: str = "variable",
        members: Sequence[str] = (),
        scale: Floats | float | None = None,
        binary: bool = False,
        implied: Mask | bool = False,
        internal: bool = False,
        guess: Indices | int = 0,
    ) -> Expression:
        """Shaped like `upper`. `scale` is a typical size, by default each row's largest bound."""
        if scale is None:
            largest = np.maximum(np.abs(upper), np.abs(lower)).max(
                axis=-1, initial=0, keepdims=True
            )
            scale = np.where(largest, largest, 1)
        columns = self._variables.add(
            upper.shape, lower, upper, scale, binary, implied, internal, guess
        )
        self.variable_labels.append(Label(self.owner, name, columns, None, members))
        return Expression(np.zeros(upper.shape), ((columns, np.ones(upper.shape)),))

    def range_of(self, expression: Expression) -> tuple[Floats, Floats]:
        """The least and the most that the bounds of its variables allow each element."""
        lower, upper, *_ = self._variables.joined()
        ends = [
            weights * np.array([lower[columns], upper[columns]])
            for columns, weights in expression.terms
        ]
        least, most = (
            sum((how(end, axis=0) for end in ends), expression.constant) for how in (np.min, np.max)
        )
        return least, most

    def columns_of(self, owners: Container[str]) -> Indices:
        own = [label.positions for label in self.variable_labels if label.owner in owners]
        return np.sort(np.concatenate([np.empty(0, dtype=np.intp), *own], axis=None))

    def scale_of(self, variables: Expression) -> float:
        return float(self._variables.joined()[2][variables.columns].max())

    def rows(
        self,
        name: str,
        shape: tuple[int, ...],
        lower: Floats | float,
        upper: Floats | float,
        *,
        where: Mask | None = None,
        members: Sequence[str] = (),
    ) -> Indices:
        """Empty constraints, for `add_to` to fill. The last two arguments are those of a Label."""
        rows = self._rows.add(shape, lower, upper)
        self.row_labels.append(Label(self.owner, name, rows, where, members))
        return rows

    def add_to(self, rows: Indices, expression: Expression) -> None:
        """Add each element to its row. A row that is named twice gets the sum."""
        shape = expression.constant.shape
        if expression.constant.any():
            self._row_constants.add(shape, rows, expression.constant)
        for columns, weights in expression.terms:
            self._entries.add(shape, rows, columns, weights)

    def constrain(self, name: str, relation: Relation, *, where: Mask | None = None) -> Indices:
        """A constraint for each element of a comparison, or for those `where` it applies."""
        if not isinstance(relation, Relation):
            raise TypeError(f"constraint {name!r} compares no variable, but is {relation!r}")
        difference = relation.difference if where is None else relation.difference[where]
        shape = difference.constant.shape
        rows = self.rows(name, shape, relation.at_least, relation.at_most, where=where)
        self.add_to(rows, difference)
        return rows

    def cut(self, name: str, relation: Relation, *, where: Mask | None = None) -> None:
        """A constraint that every exact solution meets anyway, but a relaxation may not."""
        rows = self.constrain(name, relation, where=where)
        self._cuts.add(rows.shape, rows)

    def constrain_sum(self, name: str, *relations: Relation) -> None:
        """One constraint: the sum of all left sides, against that of all right sides."""
        row = self.rows(name, (1,), relations[0].at_least, relations[0].at_most)
        for relation in relations:
            self.add_to(row, relation.difference)

    def require(
        self,
        expression: Expression,
        *,
        at_least: Floats | float = -np.inf,
        at_most: Floats | float = np.inf,
    ) -> None:
        """Constraints with no name of their own."""
        shape = expression.constant.shape
        self.add_to(self.rows("constraint", shape, at_least, at_most), expression)

    def require_zero(self, expression: Expression) -> None:
        self.require(expression, at_least=0, at_most=0)

    def exclusive(
        self,
        first: Expression,
        second: Expression,
        *,
        cancelling: Mask | bool = False,
        parts: tuple[Expression, ...] = (),
    ) -> None:
        """At most one of two variables is above zero.

        Where they are `cancelling`, taking the same amount off both breaks no row and raises no
        cost, so that is done to the solution and no solver sees the pair. `parts` are variables
        that add up to `first`; naming them tightens the relaxation.
        """
        shape = first.constant.shape
        pairs = self._pairs.add(shape, first.columns, second.columns, cancelling)
        for part in parts:
            present = part.terms[0][1] != 0
            self._parts.add((int(present.sum()),), pairs[present], part.columns[present])

    def guard(self, expression: Expression, *, must_not_rise: bool, must_not_fall: bool) -> None:
        """Announce a constraint or a cost that a device could not foresee when it called a pair
        `cancelling`. Where cancelling would move this the wrong way, solvers see the pair.
        """
        self._guarded.append(Guarded(expression, must_not_rise, must_not_fall))

    def is_binary(self, expression: Expression) -> bool:
        binary = self._variables.joined()[3]
        return all(binary[columns].all() for columns, _ in expression.terms)

    def links(self, owner: str) -> tuple[Indices, Indices]:
        """Each two variables, not fixed, that one of this owner's constraints holds together."""
        lower, upper, *_ = self._variables.joined()
        rows, columns, weights = self._entries.joined()
        is_own = np.zeros(self._rows.length, dtype=np.bool_)
        for label in self.row_labels:
            is_own[label.positions] = label.owner == owner
        is_link = is_own[rows] & (weights != 0) & (lower < upper)[columns]
        rows, columns = rows[is_link], columns[is_link]
        one_of_row = np.zeros(self._rows.length, dtype=np.intp)
        one_of_row[rows] = columns
        (first, second, _), (root, square, _) = self._pairs.joined(), self._lines.joined()
        return (
            np.concatenate([columns, first, root]),
            np.concatenate([one_of_row[rows], second, square]),
        )

    @property
    def size(self) -> int:
        return self._variables.length

    def lines(
        self, flow: Expression, square_current: Expression, square_voltage: Expression
    ) -> None:
        """flow² = square_current · square_voltage. Their scales must be s, s² and 1."""
        self._lines.add(
            flow.constant.shape, flow.columns, square_current.columns, square_voltage.columns
        )

    def square(
        self, values: Expression, lowest: Floats, highest: Floats, scale: float, *, internal: bool
    ) -> Expression:
        """Exactly the square of each element, which lies within these bounds.

        It is a line at a fixed voltage, so every solver handles it as it does the network.
        """
        if not values.terms:
            return Expression(values.constant**2)
        is_free = lowest < highest
        root = self.variables(lowest, highest, name="root", scale=scale, internal=internal)
        square = self.variables(
            np.where(is_free, 0, lowest**2),
            np.maximum(lowest**2, highest**2) * np.where(is_free, 1.01, 1),
            name="square",
            scale=scale**2,
            internal=internal,
        )
        one = self.variables(1, np.ones(int(is_free.sum())), name="one", internal=internal)
        self.constrain("root_of_square", root == values, where=is_free)
        self.lines(root[is_free], square[is_free], one)
        chord = (lowest + highest) * root - lowest * highest
        margin = 1e-4 * (highest - lowest) ** 2  # or the chord would be a second bound at each end
        self.cut("square_below_chord", square <= chord + margin, where=is_free)
        return square

    def minimise(self, cost: Expression) -> None:
        self._constant_cost += float(cost.constant.sum())
        for columns, weights in cost.terms:
            self._costs.add(columns.shape, columns, weights, 0)

    def minimise_square(self, variables: Expression, weight: Floats | float) -> None:
        self._costs.add(variables.columns.shape, variables.columns, 0, weight)

    def forget_costs(self) -> None:
        """Make way for another objective."""
        self._costs, self._constant_cost = _Table(np.intp, float, float), 0.0

    def build(self) -> tuple[Program, Scaling]:
        lower, upper, scale, binary, implied, internal, guesses = self._variables.joined()
        matrix, row_lower, row_upper, row_scale = self._scaled_rows(scale)
        columns, linear, quadratic = self._costs.joined()
        cost = np.bincount(columns, linear, len(scale)) * scale
        quadratic_cost = np.bincount(columns, quadratic, len(scale)) * scale**2
        cost_scale = typical_cost((np.abs(cost) + quadratic_cost)[lower < upper])
        first, second, cancelling = self._pairs.joined()
        pairs = np.column_stack([first, second])
        if self._guarded:
            cancelling = cancelling & ~is_harmful(pairs, self._guarded, len(scale))
        kept = ~cancelling & (upper[pairs].min(axis=1) > 0)
        pair, part = self._parts.joined()
        parts = np.column_stack([np.cumsum(kept)[pair] - 1, part])[kept[pair] & (upper[part] > 0)]
        program = Program(
            lower=lower / scale,
            upper=upper / scale,
            implied=implied,
            internal=internal,
            binary=binary,
            cost=cost / cost_scale,
            quadratic_cost=quadratic_cost / cost_scale,
            constant=self._constant_cost / cost_scale,
            matrix=matrix,
            row_lower=row_lower,
            row_upper=row_upper,
            pairs=pairs[kept],
            parts=parts,
            lines=np.column_stack(self._lines.joined()),
            guesses=guesses,
            cuts=self._cuts.joined()[0],
        )
        return program, Scaling(scale, row_scale, cost_scale, pairs[cancelling])

    def _scaled_rows(self, scale: Floats) -> tuple[sparse.csr_array, Floats, Floats, Floats]:
        count = self._rows.length
        lower, upper = self._rows.joined()
        rows, constants = self._row_constants.joined()
        offset = np.bincount(rows, constants, count)
        rows, columns, weights = self._entries.joined()
        weights = weights * scale[columns]
        row_scale = np.zeros(count)
        np.maximum.at(row_scale, rows, np.abs(weights))
        row_scale[row_scale == 0] = 1
        matrix = Entries(rows, columns, weights / row_scale[rows]).matrix(count, len(scale))
        matrix.eliminate_zeros()
        return matrix, (lower - offset) / row_scale, (upper - offset) / row_scale, row_scale


def typical_cost(costs: Floats) -> float:
    """A low quantile, since penalties on lost load are many and huge but seldom paid."""
    paid = costs[costs > 1e-9 * costs.max(initial=0)]
    return float(np.partition(paid, len(paid) // 4)[len(paid) // 4]) if len(paid) else 1.0
