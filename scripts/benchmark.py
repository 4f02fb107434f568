"""Measure the speed of dcopf, from a comparison of its solvers to long runs.

Run it on an otherwise idle machine. It exits with 1 if a figure is worse than its limit.
"""

import argparse
import os
import platform
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import dcopf
from benchmarks import bipolar, everyday, papers, planning, security, speed, uncertainty

PARTS: dict[str, Callable[[], Iterator[tuple[bool, str]]]] = {
    "peers": speed.peer_verdicts,
    "scaling": speed.scaling_verdicts,
    "bipolar": bipolar.verdicts,
    "security": security.verdicts,
    "everyday": everyday.verdicts,
    "shell": speed.shell_verdicts,
    "solvers": papers.solver_verdicts,
    "zia": papers.zia_verdicts,
    "silva": papers.silva_verdicts,
    "uncertainty": uncertainty.verdicts,
    "planning": planning.verdicts,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="only these parts")
    parser.add_argument("--all", action="store_true", help="race also on windows of 5 and 23 hours")
    parser.add_argument("--ouessant", type=Path, help="the island's year, in place of a stand-in")
    arguments = parser.parse_args()
    print(f"dcopf {dcopf.__version__}, Python {platform.python_version()}, {os.cpu_count()} cores")
    for solver in papers.SOLVERS:  # so that no import is timed
        dcopf.solve(dcopf.load_case("six_bus_brest_summer"), solver)

    parts = PARTS | {"planning": partial(planning.verdicts, arguments.ouessant)}
    if arguments.all:
        parts["solvers"] = partial(papers.race_solvers, every_window=True)
    is_missed = False
    for name in arguments.only or PARTS:
        for is_met, text in parts[name]():
            print("met:   " if is_met else "MISSED:", text, flush=True)
            is_missed |= not is_met
    sys.exit(is_missed)


if __name__ == "__main__":
    main()
