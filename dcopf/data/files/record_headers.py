"""What the header of a column of lines, buses or cables says: its words, and its unit."""

import re
import unicodedata
from typing import NamedTuple

from dcopf.data.files.tables import header_key

_METRES = {"m": 1, "km": 1e3, "ft": 0.3048, "kft": 304.8, "mi": 1609.344}
_OHMS = {"ohm": 1, "mohm": 1e-3, "uohm": 1e-6}
_FACTORS: dict[str, dict[str, float]] = {
    "ohm_per_km": {
        f"{resistance}/{length}": ohms * 1e3 / metres
        for resistance, ohms in _OHMS.items()
        for length, metres in _METRES.items()
    },
    "ohm": _OHMS,
    "per_m": {f"/{length}": 1 / metres for length, metres in _METRES.items()},
    "m": _METRES,
    "mm2": {"mm2": 1, "kcmil": 0.5067075, "awg": 1},
    "a": {"a": 1, "ka": 1e3},
    "v": {"v": 1, "kv": 1e3},
    "c": {"c": 1},
    "pu": {"pu": 1, "%": 0.01},
    "mh": {"mh": 1, "uh": 1e-3, "h": 1e3},
    "uf": {"uf": 1, "mf": 1e3, "nf": 1e-3},
    "kw": {"kw": 1, "mw": 1e3, "w": 1e-3, "kva": 1, "mva": 1e3},
}
"""For each unit that ends the name of a key: other units of its kind, and their size in it."""
_SPELLINGS = {
    r"μ": "u",
    r"(?:ω|(?<![а-я])ом(?![а-я])|欧姆?|(?<![a-z])ohmios?|ohms)": "ohm",
    r"(?<![a-z])milli ?ohm": "mohm",
    r"(?<![а-я])км(?![а-я])|(?<![a-z])kilomet(?:re|er)s?(?![a-z])": "km",
    r"(?<![а-я])мм2|(?<![a-z])(?:mm\^2|sq\.? ?mm|qmm|mmq)(?![a-z])": "mm2",
    r"(?<![а-я])м(?![а-я])|(?<![a-z])met(?:re|er)s?(?![a-z])": "m",
    r"(?<![a-z])(?:feet|foot)(?![a-z])": "ft",
    r"1000 ?ft": "kft",
    r"(?<![a-z])miles?(?![a-z])": "mi",
    r"(?<![a-z])mcm(?![a-z])": "kcmil",
    r"(?<![a-z])amp(?:s|eres?)?(?![a-z])|(?<![а-я])а(?![а-я])": "a",
    r"(?<![a-z])volts?(?![a-z])": "v",
    r"(?<![a-z])p\.u\.?|per[ _]unit": "pu",
    r"°c|(?<![a-z])deg ?c(?![a-z])": " c",
    r"(?<=ohm)[ _]?(?:per|pro|par|/)?[ _]?(?=(?:k?m|k?ft|mi)(?![a-z]))": "/",
    r"(?<!ohm)[ _](?:per|/)[ _]?(?=(?:k?m|k?ft|mi)(?![a-z]))|[$€£]/": " /",
}
_ALL = sorted({unit for units in _FACTORS.values() for unit in units}, key=len, reverse=True)
_UNIT = "|".join(map(re.escape, _ALL))


class Heading(NamedTuple):
    words: str
    """Without the unit, as `header_key` gives them."""
    unit: str

    def factor_to(self, key_unit: str) -> float | None:
        return _FACTORS.get(key_unit, {}).get(self.unit)


def split_key(key: str) -> tuple[str, str]:
    """`max_current_a` is the words `maxcurrent` and the unit `a`."""
    unit = next((unit for unit in _FACTORS if key.endswith(f"_{unit}")), "")
    return header_key(key.removesuffix(unit)), unit


def heading(header: str, unit_cell: str = "") -> Heading:
    """The unit stands in brackets, at the end, or in a cell of its own."""
    text = _plain(header)
    match = re.search(rf"[\[(]\s*(?:in )?({_UNIT})\s*[\])]", text) or re.search(
        rf"(?:(?<=[\s_,/])(?:in |en )?|^(?=\w\w))({_UNIT})$", text
    )
    if match:
        return Heading(header_key(text.replace(match[0], " ")).strip(), match[1])
    cell = _plain(unit_cell).strip("[]() -–")
    if bracketed := re.search(r"[\[(]([^\])]*)[\])]", text):
        is_unit = not re.search(r"[a-z]{4}", bracketed[1]) or "ohm" in bracketed[1]
        if is_unit and not cell:  # one that is not known
            return Heading(header_key(text.replace(bracketed[0], " ")), bracketed[1].strip("- "))
    return Heading(header_key(text), cell)


def _plain(text: str) -> str:
    """In lower case, with a space in ROhm and LengthKm."""
    text = re.sub(r"M(?=Ω|[Oo]hm)", "mega", unicodedata.normalize("NFKC", text))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=^[RXrx])(?=[Oo]hm)", " ", text).lower()
    for spelling, usual in _SPELLINGS.items():
        text = re.sub(spelling, usual, text)
    return text.strip()
