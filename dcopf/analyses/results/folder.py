"""A folder that holds one run. Its `summary.json` comes last, and lists the other files."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from dcopf.base.errors import InputError
from dcopf.data.files.atomic import write_files

SUMMARY = "summary.json"
CASE_FILE = "solved_case.toml"
_OUTPUT_SUFFIXES = (".csv", ".html", ".xlsx")
_OF_POWER_FLOW = (
    "violations.csv",
    "voltage_pu.csv",
    "power_kw.csv",
    "current_a.csv",
    "loss_kw.csv",
)


def write_run(folder: Path, files: Mapping[str, str | bytes | None]) -> None:
    """The files of the run that was there go, and all others stay."""
    others = {name: content for name, content in files.items() if name != SUMMARY}
    if (text := files.get(SUMMARY)) is None:
        write_files(folder, others, outdated=lambda: _refuse_summary(folder))
        return
    summary = json.loads(text)
    summary["files"] = [name for name, content in others.items() if content is not None]
    if "study" not in summary:  # a schedule, which can be loaded
        summary["sha256"] = {
            name: checksum(content)
            for name, content in others.items()
            if isinstance(content, str) and name.endswith((".csv", ".toml"))
        }
    contents = others | {SUMMARY: json.dumps(summary, indent=2) + "\n"}
    write_files(folder, contents, outdated=lambda: _files_of_run(folder))


def checksum(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def run_in(folder: Path) -> list[str]:
    """A power flow has no summary, and so cannot take the place of a run that has one."""
    try:
        (folder / SUMMARY).stat()
    except (OSError, ValueError):
        return []
    return [f"{folder} holds {_contents(folder)}, which would be lost; name another folder"]


def _contents(folder: Path) -> str:
    with suppress(OSError, ValueError, TypeError, RecursionError):
        summary = json.loads((folder / SUMMARY).read_bytes())
        if "study" in summary:
            return f"results of `dcopf {summary['study']}`"
        if "total_cost" in summary:
            return "a schedule"
    return f"the {SUMMARY} of another run"


def _refuse_summary(folder: Path) -> Iterable[str]:
    if problems := run_in(folder):
        raise InputError(*problems)
    return ()


def _files_of_run(folder: Path) -> Iterable[str]:
    try:
        names = json.loads((folder / SUMMARY).read_bytes())["files"]
        return [
            name
            for name in names
            if Path(name).name == name and (name.endswith(_OUTPUT_SUFFIXES) or name == CASE_FILE)
        ]
    except FileNotFoundError:
        is_flow = all((folder / name).is_file() for name in _OF_POWER_FLOW)
        return (*_OF_POWER_FLOW, "controls.csv") if is_flow else ()
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return ()
