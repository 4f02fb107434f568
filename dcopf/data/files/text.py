"""Read a file as text, or say why not."""

import codecs
import itertools
import re
from pathlib import Path

from dcopf.base.errors import InputError
from dcopf.base.limits import MOST_FILE_BYTES

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 949, 950, 850)),
    *("gb18030", "mac_roman"),
)


def read_bytes(path: Path, most: float = MOST_FILE_BYTES) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"cannot read {path}: it is not a file")
        if (size := path.stat().st_size) > most:
            raise InputError(f"{path} has {size / 1e6:.0f} MB; the limit is {most / 1e6:.0f} MB")
        return path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def read_text(path: Path, most: float = MOST_FILE_BYTES) -> str:
    """The text of a Unicode file."""
    data = read_bytes(path, most)
    return decoded(data, _unicode_encoding(data), str(path))


def decoded(data: bytes, encoding: str, name: str) -> str:
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"{name}: unknown encoding {encoding!r}; write it like 'cp1252'") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{name}, line {line}: not {encoding} text; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{name} is not text; save it as UTF-8")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def table_encoding(data: bytes, expected_text: str) -> str:
    """Unicode if it can be; else the code page in which most words of `expected_text` appear.

    A wrong page can change names, which are then not found, but never a number.
    """
    encoding = _unicode_encoding(data)
    if encoding != "utf-8" or _text_or_none(data, encoding) is not None:
        return encoding
    words = {word for word in re.findall(r"\w+", expected_text.casefold()) if not word.isascii()}
    foreign = b"\n".join(line for line in data.splitlines() if not line.isascii())[:1_000_000]
    texts = {page: text for page in _CODE_PAGES if (text := _text_or_none(foreign, page))}
    return max(texts, key=lambda page: len(words & set(re.findall(r"\w+", texts[page].casefold()))))


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = (data[start:400:2].count(0) for start in (0, 1))
    if max(even, odd) > len(data[:400]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _text_or_none(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def leading_comment(text: str) -> str:
    """The `#` lines that a text begins with, without their marks."""
    lines = itertools.takewhile(lambda line: line.startswith("#"), text.lstrip().splitlines())
    return "\n".join(line.lstrip("#").strip() for line in lines)
