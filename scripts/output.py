"""What the scripts share: their arguments, and writing all their files or none."""

import argparse
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import dcopf

Files = Mapping[str, pd.DataFrame | Figure]


def parser(description: str | None, *, takes_case: bool = True) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    if takes_case:
        arguments.add_argument(
            "case", nargs="?", default="six_bus_brest_winter", help="file or name"
        )
    arguments.add_argument("--out", type=Path, metavar="DIR", help="write tables and figures here")
    return arguments


def run(study: Callable[[argparse.Namespace], Files], arguments: argparse.ArgumentParser) -> None:
    given = arguments.parse_args()
    try:
        if given.out:
            dcopf.save_files(given.out, {})  # refuses a bad folder before the work is done
        files = study(given)
        if given.out:
            dcopf.save_files(given.out, files)
            print(f"\n{len(files)} files are in {given.out}")
    except dcopf.DcopfError as error:
        print(f"{arguments.prog}: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except KeyboardInterrupt:
        sys.exit(130)


def show(table: pd.DataFrame) -> None:
    print(table.to_string(float_format="{:.5g}".format, na_rep="", max_rows=40, max_cols=12))


def new_figure(width: float = 8, height: float = 3.4) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.add_subplot()


def day_figure(case: dcopf.Case, result: dcopf.Result) -> Figure:
    """The dispatch above the state of charge."""
    figure = Figure(figsize=(8, 7.4), layout="constrained")
    top, bottom = figure.subplots(2, height_ratios=(5, 3))
    dcopf.plots.dispatch(result, top).set_xlabel("")
    dcopf.plots.state_of_charge(result, bottom)
    figure.suptitle(case.name)
    return figure
