"""`dcopf powerflow`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import dcopf
from dcopf.cli.folders import load_case_beside
from dcopf.cli.options import CaseName, Out
from dcopf.data.files.atomic import write_files, writing_problems

if TYPE_CHECKING:
    import pandas as pd

_TABLES = ("voltage_pu", "power_kw", "current_a", "loss_kw")


def powerflow(
    case: CaseName,
    out: Out = None,
    schedule: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Run the schedule in this folder on droop control."),
    ] = None,
) -> None:
    """Find the voltages and losses that follow from given injections and controls.

    Each device follows its `control` table. Exits with 3 on voltage collapse.
    """
    from dcopf.analyses.results.summary import aligned, network_rows
    from dcopf.data.files.spreadsheet import csv_text

    problems = writing_problems(out) if out else []
    if out and (out / "summary.json").exists():
        problems.append(f"{out} holds a schedule, whose tables would be lost; name another folder")
    given = load_case_beside(case, problems)
    if schedule:
        given = dcopf.with_droop(given, dcopf.load_result(schedule))
    flow = dcopf.power_flow(given)
    if out:
        texts = {f"{name}.csv": csv_text(getattr(flow, name)) for name in _TABLES}
        texts["controls.csv"] = csv_text(_controls(given))
        write_files(out, texts | {"violations.csv": csv_text(flow.violations, index=False)})
    rows = network_rows(flow.voltage_pu, flow.loss_kw, given.time.step_hours)
    typer.echo(aligned([("Case", given.name), *rows, *_violation_rows(flow.violations)]))
    if out:
        typer.echo(f"\nResults are in {out}")


def _controls(case: "dcopf.Case") -> "pd.DataFrame":
    import pandas as pd

    columns = {
        f"{device.name}.{key}": case.time.values(value)
        for device in case.devices
        for key, value in device.control or ()
        if value is not None
    }
    return pd.DataFrame(columns, case.time.index())


def _violation_rows(violations: "pd.DataFrame") -> list[tuple[str, str]]:
    worst = violations.sort_values("excess", ascending=False).drop_duplicates("rule")
    return [("Violations", str(len(violations) or "none"))] + [
        (f"  {rule}", f"by up to {excess:.3g} {unit}, at {where} in step {step}")
        for step, where, rule, excess, unit in worst.itertuples(index=False)
    ]
