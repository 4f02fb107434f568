"""Units that a file's column may be given in."""

import re
from typing import Literal, NamedTuple, TypeAlias

from dcopf.errors import InputError

Quantity: TypeAlias = Literal["power", "price", "temperature", "irradiance", "fraction"]


class Unit(NamedTuple):
    factor: float
    """Multiplies a value into the unit of the field."""
    is_energy: bool = False


_UNITS: dict[Quantity, dict[str, Unit]] = {
    "power": {
        "W": Unit(1e-3),
        "kW": Unit(1),
        "MW": Unit(1e3),
        "Wh": Unit(1e-3, is_energy=True),
        "kWh": Unit(1, is_energy=True),
        "MWh": Unit(1e3, is_energy=True),
    },
    "price": {"per kWh": Unit(1), "per MWh": Unit(1e-3)},
    "temperature": {"C": Unit(1), "°C": Unit(1)},
    "irradiance": {"W/m2": Unit(1), "kW/m2": Unit(1e3)},
    "fraction": {"%": Unit(0.01)},
}


def parse_unit(text: str | None, quantity: Quantity) -> Unit:
    if text is None:
        return Unit(1)
    # Any currency will do, but not cents: their factor would be lost without a word.
    name = re.sub(r"^([A-Z]{3}|[$€£¥])?/", "per ", text) if quantity == "price" else text
    if name not in _UNITS[quantity]:
        raise InputError(
            f"unit {text!r} is no unit of {quantity}; use {', '.join(_UNITS[quantity])}"
        )
    return _UNITS[quantity][name]
