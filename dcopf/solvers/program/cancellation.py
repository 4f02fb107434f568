"""Which complementarity constraints may be left to a subtraction after the solve."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dcopf.base.arrays import Indices, Mask
from dcopf.solvers.program.expression import Expression


class Guarded(NamedTuple):
    """An expression of which the devices know nothing, and the ways in which it must not move."""

    expression: Expression
    must_not_rise: bool
    must_not_fall: bool


def is_harmful(pairs: Indices, guarded: Iterable[Guarded], size: int) -> Mask:
    """Whether taking the same amount off both members moves some element the wrong way."""
    harmful = np.zeros(len(pairs), dtype=np.bool_)
    for expression, must_not_rise, must_not_fall in guarded:
        if not expression.terms:
            continue
        count = expression.constant.size
        columns, weights = (
            np.concatenate([np.broadcast_to(a, expression.constant.shape) for a in part], axis=None)
            for part in zip(*expression.terms, strict=True)
        )
        elements = np.tile(np.arange(count), len(expression.terms))
        matrix = sparse.csr_array((weights, (columns, elements)), (size, count))
        falls = (matrix[pairs[:, 0]] + matrix[pairs[:, 1]]).tocoo()
        is_wrong = (falls.data < 0) & must_not_rise | (falls.data > 0) & must_not_fall
        harmful[falls.row[is_wrong]] = True
    return harmful
