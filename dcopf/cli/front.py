"""`dcopf front`."""

from typing import Annotated

import typer

import dcopf
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.cli.folders import load_case_beside
from dcopf.cli.options import CaseName, Gap, Output, TimeLimit


def front(
    case: CaseName,
    output: Output,
    points: Annotated[int, typer.Option(metavar="N", help="How many, both ends included.")] = 9,
    gap: Gap = GAP,
    time_limit: TimeLimit = TIME_LIMIT_S,
) -> None:
    """Find the least cost for each level of emissions, from the cheapest to the cleanest."""
    from dcopf.base.progress import is_on_terminal

    given = load_case_beside(case, output.problems("front"))
    limits = {"gap": gap, "time_limit": time_limit}
    output.deliver(
        dcopf.studies.emissions_front(given, points, progress=is_on_terminal(), **limits)
    )
