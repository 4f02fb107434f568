"""The data of a MATLAB case file, with the arithmetic at its foot applied. No code is ever run."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError
from dcopf.case.importers.matpower.arithmetic import assigned, evaluate

_FIELD = "mpc__"
_STATEMENT = re.compile(
    r"(?:\[[^\[\]]*\]|\{[^{}]*\}|\((?:[^()\n]|\([^()\n]*\))*+\)|[^;,\n])+",
)
_STRING_OR_COMMENT = re.compile(r"""(?<![\w)\]}.'])'[^'\n]*'|"[^"\n]*"|[%#].*|\.\.\..*\n""")
_BLOCK_COMMENT = re.compile(r"(?ms)^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}[ \t]*$|\Z)")
_COLUMN_NAMES = re.compile(r"(?m)^[ \t]*%column_names%(.*)\n\s*(?:\w+\.)?(\w+)\s*=")
_OUTPUTS = re.compile(r"(?m)^[ \t]*function\b[ \t]*(\[[\w, \t]*\]|\w+)[ \t]*=")
_NO_SCRIPTS = re.compile(
    r"define_constants\w*|end|end(if|for|function)|else|otherwise|try|catch|return|clear|clc|break"
)


class Fields(NamedTuple):
    """Of a case's struct, or the outputs of its function."""

    values: dict[str, Floats | None]
    """None for what is no matrix of numbers."""
    column_names: dict[str, list[str]]
    """From the `%column_names%` lines of PowerModels."""
    scripts: list[str]
    """Other files that it calls."""


def sets_any(text: str, fields: Collection[str]) -> bool:
    return bool(re.search(rf"(?m)(?:^|[.;,])[ \t]*(?:{'|'.join(fields)})[ \t]*[=(]", text))


def read_fields(text: str, needed: Collection[str], constants: Mapping[str, float]) -> Fields:
    """Refuses any statement that changes a needed field in a way that it cannot follow."""
    text = _BLOCK_COMMENT.sub("", text)
    column_names = {field: names.split() for names, field in _COLUMN_NAMES.findall(text)}
    text, struct = _with_marked_fields(_STRING_OR_COMMENT.sub(_stand_in, text), needed)
    numbers = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, **constants}
    known = {name: np.array([[float(number)]]) for name, number in numbers.items()}
    guarded = "|".join([rf"{struct}(?!\w)", *(rf"{_FIELD}{field}\b" for field in needed)])
    fields: dict[str, None] = {}
    scripts, has_branched = [], False
    for statement in map(str.strip, _STATEMENT.findall(text)):
        if re.match(r"(return|function)\b", statement) and fields and not has_branched:
            break
        has_branched |= re.match(r"(if|for|while|switch|try)\b", statement) is not None
        if statement.isidentifier() and not statement.startswith(_FIELD):
            is_script = statement not in (struct, *known)
            scripts += [statement] * (is_script and not _NO_SCRIPTS.fullmatch(statement))
        if re.match(r"(eval|evalin|assignin|load|run)\b(?!\s*=)", statement):
            raise _refusal(statement, "it runs other code")
        *targets, value = re.split(r"(?<![<>~!=])=(?!=)", statement)
        if not targets or re.match(rf"function\b|{struct}\s*=\s*struct\s*(\(\s*\))?$", statement):
            continue
        target = "=".join(targets)
        # What stands in brackets is an index, and is only read.
        written = re.sub(r"\((?:[^()]|\([^()]*\))*+\)", "", target)
        fields |= dict.fromkeys(re.findall(rf"\b{_FIELD}(\w+)", written))
        try:
            if has_branched:
                raise ValueError("it may depend on a condition or a loop")
            if not written.strip().isidentifier() or written.strip() == struct:
                raise ValueError("it is more than arithmetic")
            if cells := re.fullmatch(r"\s*\{([^{}]*)\}", value):  # a table, to PowerModels
                value = "[" + cells[1].replace("''", "NaN") + "]"
            if value.count("[") != value.count("]") or value.count("{") != value.count("}"):
                raise ValueError("a bracket is not closed")
            with np.errstate(all="ignore"):
                known[written.strip()] = assigned(target, evaluate(value, known), known)
        except (ValueError, RecursionError, MemoryError) as error:
            if re.search(rf"\b(?:{guarded})", written):
                raise _refusal(statement, str(error)) from None
            if not re.fullmatch(r"\s*idx_\w+(\(\))?\s*", value):  # which only names the columns
                for name in re.findall(r"\w+", written):
                    known.pop(name, None)
    return Fields({field: known.get(_FIELD + field) for field in fields}, column_names, scripts)


def _stand_in(match: re.Match[str]) -> str:
    return {"%": "", "#": "", ".": " "}.get(match[0][0], "''")


def _with_marked_fields(text: str, needed: Collection[str]) -> tuple[str, str]:
    """Gives each field one plain name. The second result is the name of the struct."""
    outputs = re.findall(r"\w+", header[1]) if (header := _OUTPUTS.search(text)) else []
    struct = outputs[0] if len(outputs) == 1 else "mpc"
    if len(outputs) > 1 or not re.search(rf"\b{struct}\.", text):
        variables = "|".join(outputs if len(outputs) > 1 else needed)
        return re.sub(rf"(?<![\w.])({variables})\b", rf"{_FIELD}\1", text), struct
    return re.sub(rf"\b{struct}\.(?=\w)", _FIELD, text), struct


def _refusal(statement: str, cause: str) -> InputError:
    shown = " ".join(statement[:400].split())[:80]
    return InputError(
        f"cannot follow `{shown}` ({cause}); fix it, or load the file in MATPOWER and write the "
        "plain numbers with savecase".replace(_FIELD, "mpc.")
    )
