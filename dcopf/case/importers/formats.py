"""Tell the files that can be imported from those that cannot, and say what to do with these."""

import re
from pathlib import Path

from dcopf.base.errors import InputError
from dcopf.data.files.text import decoded, read_bytes, table_encoding

_TO_JSON = "write a pandapower net with pandapower.to_json"
_TO_LINES = 'a table of lines needs no import: name it in a case, as lines = "{name}" in [network]'
_ADVICE_BY_START = {
    b"MATLAB": "a MAT-file; load it in MATPOWER, and write it as an .m file with savecase",
    b"PK\x03\x04": f"a workbook or an archive; {_TO_JSON}, and {_TO_LINES}",
    b"\x80": f"a pickle, which could run code if it were opened; {_TO_JSON}",
    b"SQLite": f"a database; {_TO_JSON}",
}
_ADVICE_BY_TEXT = {
    r"\A\s*\{": "JSON; give a pandapower net to dcopf.from_pandapower",
    r"(?m)^\[(time|network)\]": "a case already; give it to dcopf solve",
    r"(?im)^ *0 */ *end of": "a PSS/E file; convert it with MATPOWER's psse2mpc and savecase",
    r"(?m)^def \w+\(": "Python, which is never run; write a PYPOWER case as an .m file",
    r"\A(\s*#.*\n)*+(.*[,;\t].*\n)(?=.*[,;\t])(?![^=]*=)": f"a table; {_TO_LINES}",
}


def source_text(path: Path) -> str:
    data = read_bytes(path)
    for start, advice in _ADVICE_BY_START.items():
        if data.startswith(start):
            raise _refusal(path.name, advice)
    return decoded(data, table_encoding(data, ""), path.name)


def is_json(text: str) -> bool:
    return re.match(r"\s*\{", text) is not None


def no_matpower_file(name: str, text: str) -> InputError:
    for pattern, advice in _ADVICE_BY_TEXT.items():
        if re.search(pattern, text[:5000]):
            return _refusal(name, advice)
    return InputError(
        f"{name} is no MATPOWER file: it sets neither mpc.bus nor busdc. The formats that can be "
        "imported are MATPOWER, MatACDC and PowerModelsACDC (.m), and pandapower (.json)"
    )


def _refusal(name: str, advice: str) -> InputError:
    return InputError(f"{name} is no MATPOWER file. It looks like {advice.format(name=name)}")
