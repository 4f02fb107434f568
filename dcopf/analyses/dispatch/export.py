"""The program of a case as a file for other solvers."""

import os
from collections.abc import Iterator
from pathlib import Path

from dcopf.analyses import memory
from dcopf.analyses.dispatch.concessions import concessions
from dcopf.analyses.dispatch.solve import quick_search
from dcopf.analyses.small_signal.margin import margin_problems
from dcopf.base.errors import InputError
from dcopf.case.case import Case, case_problems, circuit_of
from dcopf.data.files.atomic import write_files
from dcopf.model.block import ModelBlock
from dcopf.model.blocks import Model
from dcopf.model.spec import spec_of
from dcopf.model.time_coupling import require_responses
from dcopf.solvers.program.file_formats import lp_text, mps_text
from dcopf.solvers.program.names import Label, names_of
from dcopf.solvers.program.standard_form import standard_form

_WRITERS = {".lp": lp_text, ".mps": mps_text}


def export_program(case: Case, path: str | os.PathLike[str], *, relaxed: bool = False) -> None:
    """Write the optimisation problem of a case as an LP or MPS file, for another solver.

    The objective is the total cost, and the variables are in kW, kWh and pu. Names have the form
    `battery.energy_balance(3)`, with the step in brackets. Each line has a quadratic equation at
    each step. A case without lines and without quadratic terms is a mixed-integer linear program.

    Parameters
    ----------
    case : Case
        The case whose problem is written.
    path : str or path
        The file to write. Its suffix, `.lp` or `.mps`, chooses the format.
    relaxed : bool
        Whether to write the second-order cone relaxation of the line equations. The optimum of
        that problem is a lower bound on the cost.

    Raises
    ------
    InputError
        If the suffix is another one, the file cannot be written, or the case has a margin of
        stability (`min_decay_per_s`), which such a file cannot express.

    Examples
    --------
    >>> from pathlib import Path
    >>> dcopf.export_program(dcopf.load_case("six_bus_brest_summer"), "day.lp")
    >>> "battery.energy_balance(3)" in Path("day.lp").read_text()
    True
    """
    path, problems = Path(path), case_problems(case)
    if path.suffix.lower() not in _WRITERS:
        problems.append(f"{path}: the name must end in .lp or .mps")
    if problems := problems or margin_problems(case, "an exported program"):
        raise InputError(*problems)
    work = f"the program of {memory.size_text(case)}"
    memory.require_memory(work, memory.export_bytes(case), memory.FEWER_STEPS)
    spec = next(concessions(spec_of(case), circuit_of(case), quick_search))
    if case.security and case.security.contingencies:
        require_responses(spec.site, circuit_of(case))
    model = Model(circuit_of(case), may_join_fleets=False)
    block, problem = model.add_block(spec), model.problem()
    program, builder = problem.whole(), model.builder
    variables = names_of([*builder.variable_labels, *_output_labels(block)], program.size)
    rows = names_of(builder.row_labels, len(program.row_lower))
    form = standard_form(program, problem.whole_scaling(), variables, rows, relaxed=relaxed)
    write_files(path.parent, {path.name: _WRITERS[path.suffix.lower()](form)})


def _output_labels(block: ModelBlock) -> Iterator[Label]:
    """A variable that a device reports as it is goes by the name of that output."""
    for name, outputs in block.outputs.items():
        for output, values in reversed(outputs.items()):
            is_plain = len(values.terms) == 1 and not values.constant.any()
            if is_plain and (values.terms[0][1] == 1).all():
                yield Label(name, output, values.columns)
