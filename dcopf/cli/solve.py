"""`dcopf solve`."""

import dcopf
from dcopf.cli.folders import load_case_beside
from dcopf.cli.options import CaseName, Output, Solving


def solve(case: CaseName, output: Output, solving: Solving) -> None:
    """Find the cheapest schedule of a case.

    Exits with 0 for an audited schedule, 2 for bad input, 3 if no schedule exists, 4 if none was
    found, and 130 if interrupted.
    """
    from dcopf.base.progress import is_on_terminal

    given = load_case_beside(case, solving.problems() + output.problems("solve"))
    output.deliver(dcopf.solve(given, **vars(solving), progress=is_on_terminal()))
