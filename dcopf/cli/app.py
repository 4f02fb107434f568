"""The list of commands, and the two smallest."""

from typing import Annotated

import typer

import dcopf
from dcopf.cli.check import check
from dcopf.cli.contingencies import contingencies
from dcopf.cli.droop import droop
from dcopf.cli.export import export
from dcopf.cli.front import front
from dcopf.cli.importing import import_network
from dcopf.cli.init import init
from dcopf.cli.options import with_groups_spelt_out
from dcopf.cli.plan import plan
from dcopf.cli.powerflow import powerflow
from dcopf.cli.rolling import rolling
from dcopf.cli.scenarios import scenarios, two_stage
from dcopf.cli.solve import solve
from dcopf.cli.stability import stability
from dcopf.cli.sweep import sweep

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        typer.echo(f"dcopf {dcopf.__version__}")
        raise typer.Exit


@app.callback()
def _common(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Exact, proven optimal power flow for direct-current microgrids."""


def cases() -> None:
    """List the bundled cases."""
    described = dcopf.bundled_cases()
    width = max(map(len, described))
    for name, description in described.items():
        typer.echo(f"{name:{width}}  {description}")


for command in (
    *(solve, check, sweep, scenarios, two_stage, rolling, plan, front, powerflow),
    *(contingencies, droop, stability, cases, init, export),
):
    app.command()(with_groups_spelt_out(command))
app.command("import")(import_network)
