"""A report changes nothing that other threads can see."""

import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib

import dcopf
from tests.small_cases import case, grid, load


def shared_state():
    return dict(dict.items(matplotlib.rcParams)), list(warnings.filters)


def test_reports_made_in_threads_are_alike_and_leave_no_trace(tmp_path):
    result = dcopf.solve(case(grid([1, 2]), load(1, name="負荷"), steps=2))
    result.report(tmp_path / "alone.html")
    before = shared_state()
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(result.report, [tmp_path / f"{number}.html" for number in range(6)]))
    assert shared_state() == before
    assert len({path.read_bytes() for path in tmp_path.iterdir()}) == 1


def test_a_progress_bar_leaves_the_start_method_open():
    program = (
        "import multiprocessing; from dcopf.base.progress import progress_bar\n"
        "progress_bar(1, 0, 'step', is_shown=False); multiprocessing.set_start_method('spawn')"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
