"""Units that a file's column may be given in, and how headers name them."""

import re
import unicodedata
from typing import Literal, NamedTuple, TypeAlias

from dcopf.errors import InputError

Quantity: TypeAlias = Literal["power", "price", "temperature", "irradiance", "fraction"]


class Unit(NamedTuple):
    name: str
    quantity: str
    factor: float = 1
    """Multiplies a value into the unit of the field."""
    is_energy: bool = False
    offset: float = 0


_PREFIXES = {"": 1e-3, "k": 1, "M": 1e3, "G": 1e6}
_UNITS = [
    *(
        Unit(f"{p}W{h}", "power", factor, bool(h))
        for h in ("", "h")
        for p, factor in _PREFIXES.items()
    ),
    *(
        Unit(f"{p}W{h}/m2", "irradiance", f, bool(h))
        for h in ("", "h")
        for p, f in (("", 1), ("k", 1e3))
    ),
    Unit("per kWh", "price"),
    Unit("per MWh", "price", 1e-3),
    Unit("ct/kWh", "price", 0.01),
    Unit("°C", "temperature"),
    Unit("°F", "temperature", 5 / 9, offset=-160 / 9),
    Unit("K", "temperature", offset=-273.15),
    Unit("%", "fraction", 0.01),
    *(
        Unit(name, "something else")
        for name in ("A", "V", "kV", "VA", "kVA", "MVA", "kvar", "Mvar")
    ),
]
_BY_NAME = {unit.name.lower(): unit for unit in _UNITS}
_BY_NAME |= {"c": _BY_NAME["°c"], "degc": _BY_NAME["°c"], "degf": _BY_NAME["°f"]}
_CENTS = r"(?:euro ?|eur|€|us)?(?:ct|cents?|c|¢|p|pence|rp|øre|öre)"
_BRACKETED = r"[\[(]([^\[\]()]{1,30})[\])]"
# One letter at the end of a name, as in load_a or house_c, is more likely a label than a unit.
_ENDING = re.compile(
    rf"(?:^|[\s_,:])((?:(?:{_CENTS}|[a-z]{{3}}|[$€£¥])[ _]?)?(?:/|(?<![a-z])per[ _])[km]wh"
    rf"|(?:{_CENTS}|eur|usd|gbp|chf)[ _][km]wh|k?wh?[/_]m2|[kmg]?wh?|°[cf]|%)$"
)


def _known(text: str) -> Unit | None:
    name = unicodedata.normalize("NFKC", text).lower().strip("[]() ").replace("^", "")
    name = re.sub(
        r"^in |/kwp$", "", re.sub(r"[ _]per[ _]|^per[ _]|_(?=m2|[km]wh)| ?/ ?", "/", name)
    )
    if price := re.fullmatch(r"([^/ ]*)[/ ]([km])wh", name):
        if re.fullmatch(_CENTS, price[1]):
            return _BY_NAME["ct/kwh"] if price[2] == "k" else None
        is_currency = re.fullmatch(r"[a-z]{3}|euros?|kr|[a-z]{0,2}[$€£¥]|", price[1])
        return _BY_NAME[f"per {price[2]}wh"] if is_currency else None
    return _BY_NAME.get(name)


def is_unit(cell: str) -> bool:
    return _known(cell) is not None or re.fullmatch(_BRACKETED, cell) is not None


def without_unit(header: str) -> str:
    """The words before the first bracket."""
    return re.split(r"\s*\[|\s+\(", header, maxsplit=1)[0] or header


def parse_unit(text: str, quantity: Quantity) -> Unit:
    if (unit := _known(text)) is None or unit.quantity != quantity:
        choices = ", ".join(unit.name for unit in _UNITS if unit.quantity == quantity)
        raise InputError(f"unit {text!r} is no unit of {quantity}; use {choices}")
    return unit


def unit_in(text: str) -> Unit | None:
    """The unit that a header or a title names, in brackets or at its end."""
    plain = unicodedata.normalize("NFKC", text).lower()
    candidates = [*re.findall(_BRACKETED, plain), *_ENDING.findall(plain)]
    return next(filter(None, map(_known, candidates)), None)


def unit_of_cell(cell: str) -> Unit | None:
    return _known(cell) or unit_in(cell)
