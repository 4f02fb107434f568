"""The program without its network, for which a few cuts a step stand in (Benders, 1962).

Any multipliers on one step's network rows give an inequality on that step's devices alone. With
the nodal prices of a cone solution, it is the power balance with marginal losses. A MILP on these
cuts is many times smaller than one on the lines, and mostly proves as much.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dcopf.base.arrays import Floats, Indices
from dcopf.solvers.program.duality import leaning_on_bounds, least_terms
from dcopf.solvers.program.program import Program
from dcopf.solvers.program.rows import rows_of

_FAINTEST_PRICE = 1e-6  # below it, multipliers are a solver's noise


class Projection:
    def __init__(self, exact: Program, x: Floats) -> None:
        """The internal variables keep their places, and stay at their values in x."""
        self._exact = exact
        self._row_section, self._variable_section = _sections(exact)
        self._sections = int(self._variable_section.max()) + 1
        kept = self._row_section < 0
        parked = np.clip(x, exact.lower, exact.upper)
        self.program = replace(
            exact,
            lower=np.where(exact.internal, parked, exact.lower),
            upper=np.where(exact.internal, parked, exact.upper),
            matrix=exact.matrix[kept],
            row_lower=exact.row_lower[kept],
            row_upper=exact.row_upper[kept],
            lines=exact.lines[~exact.internal[exact.lines[:, 0]]],
        )

    def cut_at(self, x: Floats, duals: Floats) -> None:
        exact, count = self._exact, self._sections
        duals, paid = leaning_on_bounds(exact, duals * (self._row_section >= 0))
        rows = np.flatnonzero(duals)
        section = self._row_section[rows]
        mix = sparse.csr_array((duals[rows], (section, rows)), shape=(count, len(duals)))
        cuts = sparse.csr_array(mix @ exact.matrix)
        cuts.data *= ~exact.internal[cuts.indices]
        cuts.eliminate_zeros()
        terms = least_terms(exact, -exact.column_sums(duals), 0, x[exact.lines[:, 2]])
        floors = np.bincount(section, paid[rows], count) + np.bincount(
            self._variable_section[exact.internal], terms[exact.internal], count
        )
        size = abs(cuts).max(axis=1).toarray().ravel()
        kept = size > _FAINTEST_PRICE
        self.program = self.program.with_rows(
            sparse.csr_array(cuts[kept] / size[kept, None]),
            floors[kept] / size[kept],
            np.full(kept.sum(), np.inf),
        )


def _sections(program: Program) -> tuple[Indices, Indices]:
    """Number the groups that internal variables tie together: of each row, and of each variable.

    A row with no internal variable, like a variable that is not internal, gets −1.
    """
    lines = rows_of(program.size, *((columns, 1) for columns in program.lines.T))
    adjacency = abs(sparse.vstack([program.matrix, lines], format="csr")[:, program.internal])
    _, group = connected_components(adjacency.T @ adjacency, directed=False)
    of_variable = np.full(program.size, -1, dtype=np.intp)
    of_variable[program.internal] = group
    of_row = np.full(len(program.row_lower), -1, dtype=np.intp)
    entries = program.matrix.tocoo()
    np.maximum.at(of_row, entries.row, of_variable[entries.col])
    return of_row, of_variable
