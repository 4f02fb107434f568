"""The least memory that work needs, so that what cannot fit is refused before it begins.

Each figure lies below the lowest that was measured (docs/limits.md), so what fits is not refused.
"""

from dcopf.base.errors import InputError
from dcopf.case.case import Case, circuit_of
from dcopf.model.formulation import formulate

_LIBRARY_BYTES = 100e6
_NEGLIGIBLE_BYTES = 100e6  # below it, not even the ceiling is looked up
# For each step:
_SOLVE_BYTES = 170  # and each bus or device
_VARIABLE_BYTES = 300
_WHOLE_LINE_BYTES = 5000  # where the equations of each line are written out
_SCHEDULE_BYTES = 120  # and each bus or device of a schedule that is not solved at once
_FLOW_BYTES = 600  # and each bus
_OUTCOME_BYTES = 16  # and each device, in each scenario
_MOST_VARIABLES = 50  # that a bus or device is likely to bring
_SAMPLE_STEPS, _SAMPLE_VALUES = 96, 300_000

FEWER_STEPS = "Use fewer or longer steps"
IN_WINDOWS = f"{FEWER_STEPS}, or solve a window at a time with `dcopf rolling` (solve_rolling)"


def memory_problems(work: str, need_bytes: float, advice: str) -> list[str]:
    if need_bytes < _NEGLIGIBLE_BYTES:
        return []
    from dcopf.base.memory import process_ceiling

    if (need_bytes := need_bytes + _LIBRARY_BYTES) <= (ceiling := process_ceiling()).size_bytes:
        return []
    return [
        f"{work} needs more than {need_bytes / 1e9:,.2f} GB of memory, but {ceiling.source} "
        f"{ceiling.size_bytes / 1e9:,.2f} GB. {advice}"
    ]


def require_memory(work: str, need_bytes: float, advice: str) -> None:
    if problems := memory_problems(work, need_bytes, advice):
        raise InputError(*problems)


def solve_problems(case: Case, solver: str = "auto") -> list[str]:
    need_bytes = solve_bytes(case, solver, case.time.steps)
    return memory_problems(f"solving {size_text(case)} at once", need_bytes, IN_WINDOWS)


def size_text(case: Case) -> str:
    buses = len(circuit_of(case).buses)
    network = f" on {buses:,} buses" if buses > 1 else ""
    return f"{case.time.steps:,} steps of {len(case.devices):,} devices{network}"


def solve_bytes(case: Case, solver: str, steps: int) -> float:
    """For a program with so many steps of this case. Variables count where they may matter."""
    lines = 0 if solver == "auto" else len(circuit_of(case).line_names)
    need_bytes = float(steps * (_SOLVE_BYTES * _width(case) + _WHOLE_LINE_BYTES * lines))
    most_bytes = need_bytes + steps * _width(case) * _MOST_VARIABLES * _VARIABLE_BYTES
    if memory_problems("", most_bytes, "") and not memory_problems("", need_bytes, ""):
        need_bytes += steps * _variables_per_step(case) * _VARIABLE_BYTES
    return need_bytes


def schedule_bytes(case: Case) -> float:
    return case.time.steps * _width(case) * _SCHEDULE_BYTES


def export_bytes(case: Case) -> float:
    lines = len(circuit_of(case).line_names)
    return schedule_bytes(case) + case.time.steps * lines * _WHOLE_LINE_BYTES


def flow_bytes(case: Case) -> float:
    return case.time.steps * len(circuit_of(case).buses) * _FLOW_BYTES


def outcomes_bytes(case: Case, scenarios: int) -> float:
    return scenarios * case.time.steps * len(case.devices) * _OUTCOME_BYTES


def most_workers(case: Case, solver: str) -> int | None:
    """How many solves fit side by side, with room to spare. None if memory is no concern."""
    if (need_bytes := solve_bytes(case, solver, case.time.steps)) < _NEGLIGIBLE_BYTES:
        return None
    from dcopf.base.memory import shared_ceiling

    return max(int(shared_ceiling().size_bytes / (2 * need_bytes + _LIBRARY_BYTES)), 1)


def _width(case: Case) -> int:
    return len(circuit_of(case).buses) + len(case.devices)


def _variables_per_step(case: Case) -> float:
    """Counted on the first steps. 0 if those make no case by themselves."""
    steps = min(case.time.steps, _SAMPLE_STEPS, max(_SAMPLE_VALUES // _width(case), 1))
    try:
        return formulate(case.during(0, steps)).problem.program.size / steps
    except InputError:
        return 0
