"""The exact product of two expressions, in the squares that every solver handles."""

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression


def exact_products(
    builder: Builder,
    first: tuple[Expression, Floats, Floats],
    second: tuple[Expression, Floats, Floats],
) -> Expression:
    """Of two factors, each with its range. With a and b from −1 to 1, a·b is
    ((a + b)/2)² − ((a − b)/2)², and McCormick's four inequalities bound it in the relaxation.
    """
    (x, x_middle, x_reach), (y, y_middle, y_reach) = (
        (values, (least + most) / 2, (most - least) / 2) for values, least, most in (first, second)
    )
    a, b, one = (x - x_middle) / x_reach, (y - y_middle) / y_reach, np.ones(x_reach.shape)
    of_sum, of_difference = (
        builder.square((a + sign * b) / 2, -one, one, 1.0, internal=True) for sign in (1, -1)
    )
    product = of_sum - of_difference
    for name, sign in (("low", 1), ("high", -1)):
        builder.cut(f"product_above_{name}", product >= -sign * (a + b) - 1)
        builder.cut(f"product_below_{name}", product <= sign * (a - b) + 1)
    return product * (x_reach * y_reach) + x * y_middle + y * x_middle - x_middle * y_middle
