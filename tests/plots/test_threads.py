"""A report changes nothing that other threads can see, not even for a moment."""

import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest

import dcopf
from dcopf.report.svg import svg_of
from tests.small_cases import case, grid, load


def shared_state():
    return dict(dict.items(matplotlib.rcParams)), list(warnings.filters)


def test_settings_stay_as_they_are_while_a_figure_is_drawn():
    before, during = shared_state(), []

    def plot(ax):
        ax.set_title("負荷")
        ax.figure.canvas.mpl_connect("draw_event", lambda _: during.append(shared_state()))
        return ax

    assert ">負荷</text>" in svg_of(plot, (2, 2))
    assert during
    assert all(state == before for state in during)


@pytest.mark.slow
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
