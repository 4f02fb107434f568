"""Units that a file's column may be given in, and how headers name them."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

from dcopf.base.errors import InputError

Quantity: TypeAlias = Literal[
    "power", "price", "temperature", "irradiance", "speed", "fraction", "emission factor", "number"
]
"""A number, such as a weight, has whatever unit its user gives it."""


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
    Unit("MJ", "power", 1 / 3.6, is_energy=True),
    Unit("GJ", "power", 1e3 / 3.6, is_energy=True),
    Unit("milliwatts", "power", 1e-6),
    Unit("万kW", "power", 1e4),
    Unit("万kWh", "power", 1e4, is_energy=True),
    Unit("J/cm2", "irradiance", 1e4 / 3600, is_energy=True),
    *(
        Unit(f"{p}J/m2", "irradiance", joules / 3600, is_energy=True)
        for p, joules in (("", 1), ("k", 1e3), ("M", 1e6))
    ),
    Unit("per kWh", "price"),
    Unit("per MWh", "price", 1e-3),
    Unit("ct/kWh", "price", 0.01),
    Unit("°C", "temperature"),
    Unit("°F", "temperature", 5 / 9, offset=-160 / 9),
    Unit("K", "temperature", offset=-273.15),
    Unit("m/s", "speed"),
    Unit("km/h", "speed", 1 / 3.6),
    Unit("knots", "speed", 1852 / 3600),
    Unit("mph", "speed", 0.44704),
    *(
        Unit(f"{mass}/{energy}", "emission factor", kg / kwh)
        for mass, kg in (("g", 1e-3), ("kg", 1), ("t", 1e3), ("lb", 0.45359237))
        for energy, kwh in (("kWh", 1), ("MWh", 1e3))
    ),
    Unit("%", "fraction", 0.01),
    *(
        Unit(name, "something else")
        for name in ("A", "V", "kV", "VA", "kVA", "MVA", "kvar", "kVAh", "kvarh", "m3")
    ),
    Unit("var", "something else", 1e-3),
    Unit("Mvar", "something else", 1e3),
]
_BY_NAME = {unit.name.lower(): unit for unit in _UNITS}
_BY_NAME |= {"c": _BY_NAME["°c"], "degc": _BY_NAME["°c"], "degf": _BY_NAME["°f"]}
_BY_NAME |= {"kn": _BY_NAME["knots"], "kt": _BY_NAME["knots"], "kmh": _BY_NAME["km/h"]}
_SPELLINGS = {
    r"квт|千瓦|キロワット": " kw",
    r"мвт|兆瓦": " mw",
    r"(?<![а-я])вт": " w",
    r"(?<=w) ?[·⋅*.×-]? ?(?:ч(?:ас)?|год|时|時)|(?<=w)[·⋅*.×/-]h(?![a-z])": "h",
    r"(?<![a-z]k)(?<![a-z]m)(?<=[km]) (?=wh?(?![a-z]))|(?<=[km]w) (?=h(?![a-z]))": "",
    r"(?<=watt)[ -]?(?:stunden?|uur|uren|heures?|ora|timm?er?|timm[ae]r?)(?![a-z])": "h",
    r"(?<=[wj]) m(?:-2|−2|\^-2)|(?<=w)/(?:м2|m\*\*2|sqm)": "/m2",
    r"(?<![a-z])(?:deg(?:rees?)?[ _.]?c(?:elsius)?|celsius)(?![a-z])": "°c",
    r"(?<![a-z])(?:deg(?:rees?)?[ _.]?f(?:ahrenheit)?|fahrenheit)(?![a-z])": "°f",
    r"(?<![a-z])mj/hr(?![a-z])": "mj/m2",  # NASA POWER leaves out the area
    r"(?<=j/m)\^2|(?<=j/cm)\^2": "2",
    r"(?<=temp)[ _]?f$|(?<=temperature)[ _]f$": " °f",
    r"(?<![a-z])kelvin(?![a-z])": "[k]",
}
"""Other ways to write a unit, in lower case."""
_CURRENCY = (
    r"(?:[a-z]{0,2}[$€£¥₹₩₽₺₪₫₱₦₴฿元円]|eur|euros?|usd|gbp|chf|aud|cad|nzd|jpy|cny|inr|brl|zar|sar"
    r"|sek|nok|dkk|pln|czk|huf|ron|kr\.?|zł|kč|fr\.)"
)
_BRACKETED = r"[\[(]([^\[\]()]{1,40})[\])]"
_LETTER = r"[^\W\d_]"
_CENTS = re.compile(
    rf"(?:(?<!{_LETTER})(?:euro|eur|us)?(?:cts?|c[eé]nt(?:s|imes?|imos?|esimi)?|c|p|pence|rp|snt|senti|gr|øre|öre|ore)|¢)"
    r"[.€$ _]*(?:/|per|par|pro)?[ _]*$"
)
_MONEY = re.compile(
    rf"[$€£¥¢]|(?<![a-z])({_CURRENCY}|price|preis|prix|(ct|cents?|p) ?/)(?![a-jl-z])"
)
_MASS_PER_ENERGY = re.compile(
    rf"(?<!{_LETTER})(kg|g|t|lb)s?[ _.]?(?:co2[ _-]?(?:eq?)?\.?)?[ _]?(?:/|per)?[ _]?([km]wh)"
)
_WATTS = re.compile(
    rf"(?<!{_LETTER})(?P<rating>\d ?)?(?P<prefix>[kmg]|kilo|mega|giga)?(?:w|watts?)"
    rf"(?P<hours>h|hrs?|[ -]?hours?|-hr)?(?:e|el|dc|ac)?(?!{_LETTER})"
    r"(?: ?[/_] ?(?P<area>m\^?2))?(?: ?/ ?(?P<per>[a-z]*))?"
)


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    """In lower case, with a space before a unit that is glued to a word, as in EnergyMWh."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°"))
    text = re.sub(r"(?<=[kKM][wW]h)(?=[A-Z])", " ", text.replace("(mW)", "(milliwatts)"))
    text = re.sub(
        r"(?<=[a-z]{2})(?=[kKM](?:Wh?|wh)\b)|(?<=[a-jl-z]{2})(?=Wh?\b)", " ", text
    ).lower()
    for spelling, usual in _SPELLINGS.items():
        text = re.sub(spelling, usual, text)
    # Scripts that leave no space between words.
    return re.sub(r"(?<=[\u0e00-\ud7ff])(?<!万)(?=[a-z])|(?<=[a-z])(?=[\u0e00-\ud7ff])", " ", text)


def is_currency(text: str) -> bool:
    return re.fullmatch(_CURRENCY, text.lower()) is not None


def _of_watts(match: re.Match[str], text: str, quantity: str) -> Unit:
    prefix, per = (match["prefix"] or "")[:1], match["per"]
    if match["area"]:
        name = f"{prefix}w{'h' if match['hours'] else ''}/m2"
    elif match["hours"] and (quantity == "price" or _MONEY.search(text)):
        name = f"{'ct/' if _CENTS.search(match.string[: match.start()]) else 'per '}{prefix}wh"
    else:
        name = f"{prefix}w{'h' if match['hours'] and per not in ('h', 'hr', 'hour') else ''}"
    is_rate = per in ("d", "day", "a", "y", "yr", "year", "month") and not match["area"]
    return Unit(match[0], "something else") if is_rate or name not in _BY_NAME else _BY_NAME[name]


def units_in(text: str, quantity: str = "") -> list[Unit]:
    """The units that a header, a cell or a title names. Those in brackets hide any others."""
    plain = _plain(text)
    if quantity == "emission factor" and (factors := _MASS_PER_ENERGY.findall(plain)):
        return list(dict.fromkeys(_BY_NAME["/".join(factor)] for factor in factors))
    lone_letter: list[Unit] = []
    for part in (*re.findall(_BRACKETED, plain), plain):
        # w/ stands for with.
        matches = [m for m in _WATTS.finditer(part) if not re.match(r"w/(o|\s|$)", m[0])]
        found = [_of_watts(match, plain, quantity) for match in matches if not match["rating"]]
        if not found and part == plain:  # "Meter 2 Wh" may name a unit, and "300 W panel" not
            doubtful = (m for m in matches if _of_watts(m, plain, quantity).name != "kW")
            found = [Unit(match[0], "something else") for match in doubtful]
        found += [_BY_NAME[sign] for sign in re.findall(r"°[cf]|%$|\b[km]?j/m2|\bj/cm2", part)]
        if quantity == "speed":
            speeds = re.findall(r"(?<![a-z])(?:m/s|km/?h|knots|kn|kt|mph)(?![a-z])", part)
            found += [_BY_NAME[name] for name in speeds]
        if part != plain and (unit := _BY_NAME.get(part.strip())) and not found:
            if len(part.strip()) == 1 and unit.quantity != quantity:  # (A) may be a phase
                lone_letter = lone_letter or [unit]
                continue
            found = [unit]
        if found:
            return list(dict.fromkeys(found))
    return lone_letter


def units_of_cell(cell: str, quantity: str = "") -> list[Unit]:
    """As `units_in`, for a cell that may be nothing but a unit."""
    if _CENTS.fullmatch(cell.lower()) and quantity == "price":
        return [_BY_NAME["ct/kwh"]]
    return units_in(f"[{cell.strip('[]()')}]", quantity) or units_in(cell, quantity)


def is_unit(cell: str) -> bool:
    return re.fullmatch(_BRACKETED, cell) is not None or (
        len(cell) < 16 and bool(units_of_cell(cell))
    )


def is_only_a_unit(text: str) -> bool:
    """As kWh and EUR/MWh are, but not "kWh sold"."""
    words = re.sub(r" ?/ ?| per ", "/", _plain(text)).split()
    has_number = re.match(r"[\d.,]", text) is not None
    is_known = bool(units_of_cell(text) or units_of_cell(text, "price"))
    return len(words) == 1 and len(text) < 20 and "_" not in text and not has_number and is_known


def without_unit(header: str) -> str:
    """The words before the first bracket."""
    return re.split(r"\s*\[|\s+\(", header, maxsplit=1)[0] or header


def before_any_bracket(header: str) -> str:
    """As `without_unit`, but also where no space comes before the bracket."""
    return re.split(r"[\[(（]", header, maxsplit=1)[0] or header


def parse_unit(text: str, quantity: Quantity) -> Unit:
    if quantity == "number":
        raise InputError(f"unit {text!r}: these values are taken as they are; convert by `scale`")
    found = units_of_cell(text, quantity)
    if len(found) != 1 or found[0].quantity != quantity:
        choices = ", ".join(unit.name for unit in _UNITS if unit.quantity == quantity)
        raise InputError(f"unit {text!r} is no unit of {quantity}; use {choices}")
    return found[0]
