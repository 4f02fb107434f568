"""A folder holds one whole run after a kill or two saves at once, or else it is refused."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import dcopf
from dcopf.data.files.atomic import write_files
from tests.command import contents
from tests.small_cases import case, grid, load, one_line


@pytest.fixture(scope="module")
def runs():
    """One hour at a price of 1, so each costs what its load draws."""
    return [dcopf.solve(case(grid(1), load(kw))) for kw in (1, 2)]


def loaded_kw(folder):
    result = dcopf.load_result(folder)
    assert -result.power_kw["load"].item() == result.case.device("load").demand_kw
    assert result.total_cost == pytest.approx(-result.power_kw["load"].item())
    return round(result.total_cost)


def moments_of(action, folder, copies, monkeypatch):
    """The folder as a kill would leave it, before and after each rename."""
    rename, moments = Path.replace, []

    def keep():
        skipped = shutil.ignore_patterns(".dcopf-lock")  # Windows lets no one read it
        moments.append(shutil.copytree(folder, copies / str(len(moments)), ignore=skipped))

    def watched(source, target):
        keep()
        rename(source, target)
        keep()

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", watched)
        action()
    return moments


def test_a_kill_at_any_moment_leaves_one_whole_run(runs, tmp_path, monkeypatch):
    dcopf.save_result(runs[0], folder := tmp_path / "out")
    before = contents(folder)
    moments = moments_of(lambda: dcopf.save_result(runs[1], folder), folder, tmp_path, monkeypatch)
    after = contents(folder)
    for moment in moments:
        seen = {path.name: path.read_bytes() for path in moment.iterdir() if path.is_file()}
        assert seen.items() <= before.items() or seen.items() <= after.items()
        assert "summary.json" not in seen or seen in (before, after)
    assert [loaded_kw(moment) for moment in moments] == [1] * (len(moments) - 1) + [2]
    dcopf.save_result(runs[1], moments[0])
    assert contents(moments[0]) == after


def test_so_does_a_kill_while_that_is_mended(runs, tmp_path, monkeypatch):
    dcopf.save_result(runs[0], folder := tmp_path / "out")
    *_, cut, _ = moments_of(
        lambda: dcopf.save_result(runs[1], folder), folder, tmp_path / "first", monkeypatch
    )
    again = moments_of(lambda: dcopf.load_result(cut), cut, tmp_path / "second", monkeypatch)
    assert {loaded_kw(moment) for moment in again} == {1}


def test_a_single_file_is_never_absent(tmp_path, monkeypatch):
    write_files(folder := tmp_path / "out", {"case.toml": "old"})
    moments = moments_of(
        lambda: write_files(folder, {"case.toml": "new"}), folder, tmp_path, monkeypatch
    )
    assert [(moment / "case.toml").read_text() for moment in moments] == ["old", "new"]


def test_saves_and_loads_at_once(runs, tmp_path):
    def save_and_load(number):
        dcopf.save_result(runs[number % 2], tmp_path / "new" / "out")
        return loaded_kw(tmp_path / "new" / "out")

    with ThreadPoolExecutor(4) as threads:
        assert set(threads.map(save_and_load, range(24))) <= {1, 2}
    assert not list((tmp_path / "new" / "out").glob(".*"))


@pytest.mark.parametrize("name", ["power_kw.csv", "details.csv", "solved_case.toml"])
def test_files_of_two_runs_are_refused(runs, tmp_path, name):
    for folder, run in zip("ab", runs, strict=True):
        dcopf.save_result(run, tmp_path / folder)
    shutil.copy(tmp_path / "b" / name, tmp_path / "a")
    with pytest.raises(dcopf.InputError, match=f"not one whole run: {name}"):
        dcopf.load_result(tmp_path / "a")


def test_other_line_ends_are_no_change(runs, tmp_path):
    dcopf.save_result(runs[1], tmp_path)
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert loaded_kw(tmp_path) == 2


def test_no_table_of_an_earlier_kind_of_run_stays(runs, tmp_path):
    site = case(grid(1), load(1), network=one_line(0.1), steps=2)
    dcopf.save_result(runs[0], tmp_path / "alone")
    for number, earlier in enumerate([dcopf.solve_rolling(site, 1, 1), dcopf.power_flow(site)]):
        earlier.save(folder := tmp_path / str(number), report=False)
        (folder / "mine.csv").write_text("kept")
        dcopf.save_result(runs[0], folder)
        assert contents(folder) == contents(tmp_path / "alone") | {"mine.csv": b"kept"}


@pytest.mark.parametrize("odd", [None, "x", [], {"a": "b"}, 10**400])
def test_a_damaged_summary_is_refused_or_harmless(runs, tmp_path, odd):
    dcopf.save_result(runs[0], tmp_path)
    summary, refused = json.loads((tmp_path / "summary.json").read_text()), set()
    for key in summary:
        (tmp_path / "summary.json").write_text(json.dumps(summary | {key: odd}))
        try:
            assert "Cost" in dcopf.load_result(tmp_path).summary().title()
        except dcopf.InputError:
            refused.add(key)
    assert refused >= {"format", "status", "total_cost", "time", "device_costs", "seconds"}


def test_a_summary_of_endless_brackets(tmp_path):
    (tmp_path / "summary.json").write_text("[" * 100_000)
    with pytest.raises(dcopf.InputError, match="no summary"):
        dcopf.load_result(tmp_path)
