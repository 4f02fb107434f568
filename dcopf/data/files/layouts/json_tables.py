"""A JSON file as rows: its lists become tables, and its other values remarks above them."""

import json
from collections.abc import Iterator
from typing import Any

from dcopf.base.errors import InputError
from dcopf.data.files.numbers import Exact
from dcopf.data.files.times.stamps import looks_like_date

_Table = tuple[str, list[str], list[list[Any]]]
"""Its path in the file, its header and its rows."""


def is_json(text: str) -> bool:
    """A CSV header may begin with a bracket too, as in `[s],[kW]`."""
    start = "".join(text[:200].split())
    return start[:2] in ('{"', "[{", "[[", '["', "{}", "[]") or (
        start[:1] == "[" and start[1:2] in tuple("-0123456789") and text.rstrip().endswith("]")
    )


def json_rows(text: str, name: str) -> list[tuple[int, list[str]]]:
    """Each row comes with the number of its record, which stands for its line in messages."""
    try:
        document = _document(text, name)
        if isinstance(document, dict) and {"inputs", "outputs", "meta"} <= document.keys():
            raise InputError(
                f"{name}: PVGIS's JSON does not state its clock; download its CSV form"
            )
        facts: list[str] = []
        tables = list(_tables(document, "", facts))
    except RecursionError:
        raise InputError(f"{name} is nested too deeply") from None
    if not tables:
        raise InputError(f"{name} is JSON, but holds no list of records or of values")
    rows = [(0, [f"# {fact}"]) for fact in facts]
    for path, header, records in tables:
        rows += [(0, [f"{path}:"])] if len(tables) > 1 else []
        rows.append((0, header))
        rows += enumerate(([_text(value) for value in record] for record in records), start=1)
    return rows


def _document(text: str, name: str) -> Any:
    try:
        return json.loads(text)
    except ValueError as error:
        try:  # a record on each line
            return [json.loads(line) for line in text.splitlines() if line.strip()]
        except ValueError:
            raise InputError(f"{name} is not valid JSON: {error}") from None


def _tables(node: Any, path: str, facts: list[str]) -> Iterator[_Table]:
    name = path.rpartition(".")[2] or "value"
    if isinstance(node, list):
        yield from _of_list(node, path, name, facts)
    elif not isinstance(node, dict):
        facts.append(f"{path}: {_text(node)}")
    elif _is_by_time(node):
        records = [{"time": stamp} | _flat(value, name) for stamp, value in node.items()]
        yield from _of_list(records, path, name, facts)
    elif isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
        header, rows = list(map(str, node["columns"])), node["data"]  # as pandas writes a frame
        for key in (key for key in node if key not in ("columns", "data", "index")):
            yield from _tables(node[key], f"{path}.{key}".lstrip("."), facts)
        if not all(isinstance(row, list) for row in rows):
            yield from _of_list(rows, path, name, facts)
        elif isinstance(index := node.get("index"), list) and len(index) == len(rows):
            yield path, ["time", *header], [[a, *b] for a, b in zip(index, rows, strict=True)]
        else:
            yield path, header, rows
    else:
        columns = {key: value for key, value in node.items() if _is_column(value)}
        for length in dict.fromkeys(map(len, columns.values())):
            same = {key: column for key, column in columns.items() if len(column) == length}
            yield path, list(same), [list(row) for row in zip(*same.values(), strict=True)]
        for key, value in node.items():
            if key not in columns:
                yield from _tables(value, f"{path}.{key}".lstrip("."), facts)


def _of_list(items: list[Any], path: str, name: str, facts: list[str]) -> Iterator[_Table]:
    if _is_column(items):
        yield path, [name], [[item] for item in items]
    elif items and all(_is_column(item) for item in items):
        if all(isinstance(cell, str) and not looks_like_date(cell) for cell in items[0]):
            yield path, items[0], items[1:]
        elif len(items[0]) == 2:
            yield path, ["time", name], items
        else:
            yield path, [str(number + 1) for number in range(len(items[0]))], items
    elif any(_holds_records(item) for item in items):
        for number, item in enumerate(items, start=1):
            yield from _tables(item, f"{path}.{number}".lstrip("."), facts)
    elif items:
        records = [_flat(item, name) for item in items]
        header = list(dict.fromkeys(key for record in records for key in record))
        yield path, header, [[record.get(key) for key in header] for record in records]


def _is_column(value: Any) -> bool:
    is_list = isinstance(value, list) and bool(value)
    return is_list and not any(isinstance(item, list | dict) for item in value)


def _is_by_time(node: dict[str, Any]) -> bool:
    return bool(node) and all(
        looks_like_date(key) or (key.isdecimal() and len(key) in (10, 13)) for key in node
    )


def _holds_records(item: Any) -> bool:
    values = item.values() if isinstance(item, dict) else [item]
    return any(
        _holds_records(value)
        if isinstance(value, dict)
        else isinstance(value, list) and len(value) > 1 and not isinstance(value[0], str)
        for value in values
    )


def _flat(item: Any, name: str) -> dict[str, Any]:
    """The keys of inner objects are joined by dots."""
    if not isinstance(item, dict):
        return {name: item}
    flat: dict[str, Any] = {}
    for key, value in item.items():
        inner = _flat(value, "")
        flat |= {f"{key}.{deeper}".rstrip("."): cell for deeper, cell in inner.items()}
    return flat


def _text(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(value)
    return "null" if value is None else str(value)
