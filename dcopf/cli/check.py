"""`dcopf check`."""

import typer

import dcopf
from dcopf.cli.options import CaseName

_MOST_SHOWN = 40


def check(case: CaseName) -> None:
    """Validate a case without solving it, and show how each file was read."""
    from dcopf.analyses.memory import solve_problems
    from dcopf.analyses.small_signal.margin import require_dynamics
    from dcopf.model.formulation import formulate

    found = dcopf.check_case(case)
    if (security := found.case.security) and security.min_decay_per_s is not None:
        require_dynamics(found.case)
    too_large = solve_problems(found.case)
    warnings = [*found.warnings, *too_large]
    if (found.case.constraints or found.case.objectives) and not too_large:
        formulate(found.case)  # only this shows which outputs the devices have
    typer.echo(repr(found.case).strip("<>").replace("Case", "Valid case", 1))
    for (file, form), readings in found.readings.groupby(["file", "form"], sort=False):
        typer.echo(f"\n{file} ({form})")
        for reading in readings.head(_MOST_SHOWN).to_dict("records"):
            typer.echo(f"  {reading['column']}")
            for key in ("rows", "span", "step", "unit", "values"):
                if reading[key]:
                    typer.echo(f"    {key:8}{reading[key]}")
        if len(readings) > _MOST_SHOWN:
            typer.echo(f"  and {len(readings) - _MOST_SHOWN} more columns")
    typer.echo()
    for warning in warnings:
        typer.echo(f"warning: {warning}")
    if not warnings:
        typer.echo("No warnings.")
