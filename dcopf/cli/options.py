"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

CaseName = Annotated[
    str, typer.Argument(metavar="CASE", help="A case file, or a name from `dcopf cases`.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results here.")]
SolverName = Annotated[
    str, typer.Option(metavar="NAME", help="auto or scip (proven), ipopt or gekko (local).")
]
Gap = Annotated[float, typer.Option(metavar="G", help="Stop once this relative gap is proven.")]
TimeLimit = Annotated[
    float, typer.Option(metavar="SECONDS", help="Then return the best schedule so far.")
]
Report = Annotated[bool, typer.Option(help="Whether --out also gets report.html.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Processes; by default one a core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]
