"""Read a text file, or say why not."""

import codecs
import itertools
from pathlib import Path

from dcopf.errors import InputError


def read_text(path: Path) -> str:
    """The text of a UTF-8 file, or of a UTF-16 one that has a byte-order mark."""
    try:
        data = path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def leading_comment(text: str) -> str:
    """The `#` lines that a text begins with, without their marks."""
    lines = itertools.takewhile(lambda line: line.startswith("#"), text.lstrip().splitlines())
    return "\n".join(line.lstrip("#").strip() for line in lines)
