"""Arguments that several commands take, and the groups in which they come."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.cli.folders import folder_problems

if TYPE_CHECKING:
    from dcopf.analyses.results.protocol import BaseResult

CaseName = Annotated[
    str, typer.Argument(metavar="CASE", help="A case file, or a name from `dcopf cases`.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results here.")]
Gap = Annotated[float, typer.Option(metavar="G", help="Stop once this relative gap is proven.")]
TimeLimit = Annotated[
    float, typer.Option(metavar="SECONDS", help="Then return the best that was found.")
]


@dataclass(frozen=True)
class Output:
    out: Out = None
    report: Annotated[bool, typer.Option(help="Whether --out also gets report.html.")] = True
    excel: Annotated[bool, typer.Option("--excel", help="--out also gets one workbook.")] = False

    def problems(self, command: str) -> list[str]:
        if self.excel and self.out is None:
            return ["--excel needs --out, the folder for the workbook"]
        return folder_problems(self.out, command)

    def deliver(self, result: "BaseResult") -> None:
        """Save the result, and then say what it comes to."""
        if self.out:
            result.save(self.out, report=self.report, excel=self.excel)
        typer.echo(result.summary())
        if self.out:
            typer.echo(f"\nResults are in {self.out}")
            if self.report:
                typer.echo(f"Open {self.out / 'report.html'} in a browser to read the report")


@dataclass(frozen=True)
class Solving:
    solver: Annotated[
        str, typer.Option(metavar="NAME", help="auto or scip (proven), ipopt or gekko (local).")
    ] = "auto"
    gap: Gap = GAP
    time_limit: TimeLimit = TIME_LIMIT_S

    def problems(self) -> list[str]:
        from dcopf.analyses.dispatch.solve import option_problems

        return option_problems(self.solver, self.gap, self.time_limit)


@dataclass(frozen=True)
class Parallel:
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Processes; by default one a core.")
    ] = None
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None


def with_groups_spelt_out(command: Callable[..., None]) -> Callable[..., None]:
    """For typer, each parameter that is a dataclass becomes the options that are its fields."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if is_dataclass(p.annotation)
    }

    def run(**options: Any) -> None:
        for name, group in groups.items():
            options[name] = group(**{key.name: options.pop(key.name) for key in fields(group)})
        command(**options)

    flat = [p for p in parameters if p.name not in groups]
    flat += [p for group in groups.values() for p in inspect.signature(group).parameters.values()]
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {p.name: p.annotation for p in flat}
    vars(run)["__signature__"] = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])
    return run
