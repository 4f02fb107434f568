"""Whatever is typed, and wherever the output goes, a command ends with a message and a code."""

import os
import subprocess
import sys

import pytest

import dcopf
from dcopf import cli
from dcopf.cli.sweep import _axis
from tests.small_cases import battery, case, grid, load, one_line

SITE = case(grid(1), load(2))
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full and a shell")


def in_shell(line, cwd=None):
    command = ["sh", "-c", f'"$0" -m dcopf {line}', sys.executable]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=120)


@on_linux
@pytest.mark.parametrize("command", ["--help", "cases"])
def test_a_full_output(command):
    done = in_shell(f"{command} >/dev/full")
    message = "dcopf: cannot write to the standard output: No space left on device\n"
    assert (done.returncode, done.stderr) == (2, message)


@on_linux
def test_a_reader_that_has_left_is_no_error():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "dcopf", "--help"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


@on_linux
@pytest.mark.slow
@pytest.mark.parametrize(("streams", "code"), [("<&- >&- 2>&-", 0), (">/dev/full 2>&1", 2)])
def test_results_are_saved_with_no_stream_to_write_to(tmp_path, streams, code):
    dcopf.save_case(SITE, tmp_path / "site.toml")
    line = f"rolling site.toml --window 1 --commit 1 --no-report --out out {streams}"
    assert in_shell(line, tmp_path).returncode == code
    assert dcopf.load_result(tmp_path / "out").total_cost == pytest.approx(2)


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (MemoryError(), 4, "the memory ran out"),
        (RuntimeError("std::bad_alloc"), 4, "the memory ran out"),
        (OSError(28, "No space left on device", "scratch"), 2, "scratch: No space left"),
        (KeyError("x"), 1, "internal error, KeyError"),
    ],
)
def test_errors_that_no_one_raises_on_purpose(error, code, message):
    explained = cli._explained(error)
    assert (explained[0].startswith(message), explained[1]) == (True, code)


@pytest.mark.parametrize(
    "value",
    ["[" * 400 + "]" * 400, "[" * 5000, "{a=" * 200 + "1" + "}" * 200, "{" + "a." * 999 + "a=1}"],
    ids=["lists", "open lists", "tables", "dotted keys"],
)
def test_deep_nesting(tmp_path, value):
    (tmp_path / "deep.toml").write_text(f"format = 1\n[[load]]\ndemand_kw = {value}")
    with pytest.raises(dcopf.InputError, match="more than 32 deep"):
        dcopf.load_case(tmp_path / "deep.toml")
    with pytest.raises(dcopf.InputError, match="more than 32 deep"):
        _axis(f"load.demand_kw={value}")


def test_a_list_that_holds_itself():
    (endless := []).append(endless)
    with pytest.raises(dcopf.InputError, match="more than 32 deep"):
        SITE.with_values({"load.demand_kw": endless})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("```toml\nformat = 1\n```", "remove the lines with backticks"),
        ("format =\u00a01", "in place of the no-break space"),
        ("currency = “EUR”", "in place of the left double quotation mark"),
        ("[time]\nstep_minutes = 7,5", "'step_minutes = 7,5'; write numbers like 1500.5"),
    ],
)
def test_a_slip_in_the_toml_is_named(tmp_path, text, cause):
    (tmp_path / "case.toml").write_text(text, encoding="utf-8")
    with pytest.raises(dcopf.InputError, match=cause):
        dcopf.load_case(tmp_path / "case.toml")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dcopf.Time(step_minutes=1, steps=2_000_001), "at most 2,000,000, not 2,000,001"),
        (lambda: battery(charge_efficiency=1.0000001), "at most 1, not 1.0000001"),
        (lambda: battery(soc_min=0.30000001, soc_max=0.3), "(0.30000001), not 0.3"),
    ],
)
def test_a_value_never_reads_like_the_limit_that_it_breaks(make, message):
    with pytest.raises(dcopf.InputError) as refusal:
        make()
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    "values",
    [
        {"time": 1, "time.steps": 2},
        {"network": 1, "network.lines.*.r_ohm": 2},
        {"network.lines": [], "network.lines.*.r_ohm": 2},
    ],
)
def test_a_path_into_what_another_has_replaced(values):
    with pytest.raises(dcopf.InputError, match="has no such part"):
        case(grid(1), load(1), network=one_line(0.1)).with_values(values)


def test_a_sweep_over_a_number_that_no_table_holds():
    with pytest.raises(dcopf.InputError, match="too many digits"):
        dcopf.sweep(SITE, {"load.demand_kw": [10**400]})
