"""The fields of one tariff in a JSON file of the OpenEI Utility Rate Database, checked."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.base.errors import InputError, listing, unknown
from dcopf.data.files.text import read_text

_BULK_NAMES = {
    "strux": "structure",
    "sched": "schedule",
    "ratename": "name",
    "keyvals": "attrs",
    "rateunits": "rateunit",
    "flatdemandunits": "flatdemandunit",
}
_STRUCTURES = ("energyratestructure", "flatdemandstructure", "demandratestructure")


class Structure(NamedTuple):
    """A row for each period and a column for each tier. A period with fewer repeats its last."""

    prices: Floats
    sell_prices: Floats
    limits: Floats
    """Between the tiers; infinite where none follows."""
    units: list[str]


@dataclass(frozen=True)
class Rate:
    fields: dict[str, Any]
    """By their names in the API."""

    @property
    def label(self) -> str:
        bulk = self.fields.get("_id")
        return str(
            self.fields.get("label") or (bulk.get("$oid") if isinstance(bulk, dict) else bulk) or ""
        )

    @property
    def title(self) -> str:
        return " ".join(filter(None, [self.label, str(self.fields.get("name") or "")]))

    def has(self, field: str) -> bool:
        value = self.fields.get(field)
        return (
            any(value)
            if isinstance(value, list)
            else bool(value) and self.text(field) not in ("false", "0")
        )

    def text(self, field: str) -> str:
        return str(self.fields.get(field) or "").strip().lower()

    def number(self, field: str) -> float:
        return float(_numbers(field, self.fields.get(field) or 0, ()))

    def by_month(self, field: str, default: float) -> Floats:
        value = self.fields.get(field) or default
        return _numbers(field, value if isinstance(value, list) else [value] * 12, (12,))

    def month_periods(self, count: int) -> Indices:
        given = self.fields.get("flatdemandmonths", [0] * 12 if count == 1 else None)
        return _periods("flatdemandmonths", given, (12,), count)

    def schedule(self, kind: str, count: int) -> Indices:
        """The period in each month, on weekdays and at weekends, in each hour."""
        only = [[0] * 24] * 12 if count == 1 else None
        names = (f"{kind}{days}schedule" for days in ("weekday", "weekend"))
        return np.stack(
            [_periods(n, self.fields.get(n, only), (12, 24), count) for n in names], axis=1
        )

    def structure(self, field: str) -> Structure | None:
        if not (given := self.fields.get(field)):
            return None
        periods = [_tiers(f"{field}[{k}]", own) for k, own in enumerate(_listed(field, given))]
        width = max(len(table) for table, _ in periods)
        prices, sold, limits = np.array(
            [np.pad(table, ((0, width - len(table)), (0, 0)), "edge") for table, _ in periods]
        ).transpose(2, 0, 1)
        return Structure(prices, sold, limits[:, :-1], [unit for _, unit in periods])


def read_rate(path: Path, label: str | None) -> Rate:
    text = read_text(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    items = document.get("items", [document]) if isinstance(document, dict) else document
    rates = [
        Rate({_api_name(key): value for key, value in item.items()})
        for item in (items if isinstance(items, list) else ())
        if isinstance(item, dict)
    ]
    if not any(rate.has(field) for rate in rates for field in _STRUCTURES):
        raise InputError(f"{path} holds no URDB tariff with prices; download it with detail=full")
    if label is not None:
        if not (named := [rate for rate in rates if rate.label == label]):
            raise InputError(
                f"{path}: {unknown('label', str(label), (rate.label for rate in rates))}"
            )
        return named[0]
    if len(rates) > 1:
        raise InputError(
            f"{path} holds {len(rates)} tariffs; give the label of one: "
            + listing(rate.title for rate in rates)
        )
    return rates[0]


def _api_name(key: str) -> str:
    name = key.lower()
    return next(
        (name.removesuffix(end) + new for end, new in _BULK_NAMES.items() if name.endswith(end)),
        name,
    )


def _listed(place: str, value: Any) -> list[Any]:
    if isinstance(value, dict) and len(value) == 1:  # the bulk download wraps the tiers of a period
        (value,) = value.values()
    if not (isinstance(value, list) and value):
        raise InputError(f"{place}: must be a list with something in it")
    return value


def _tiers(place: str, given: Any) -> tuple[Floats, str]:
    """A row for each: its price, its selling price and its upper limit. Then the unit of that."""
    if not all(isinstance(tier, dict) for tier in _listed(place, given)):
        raise InputError(f"{place}: each tier must be an object with a rate")
    tiers = [{key.lower(): value for key, value in tier.items()} for tier in _listed(place, given)]
    if odd := {key for tier in tiers for key in tier} - {"rate", "adj", "sell", "max", "unit"}:
        raise InputError(
            f"{place}: {unknown('field', min(odd), ('rate', 'adj', 'sell', 'max', 'unit'))}"
        )
    rate, adjustment, sell, limits = (
        _numbers(f"{place}: {key}", [tier.get(key) or 0 for tier in tiers], (len(tiers),))
        for key in ("rate", "adj", "sell", "max")
    )
    limits[-1] = np.inf
    if (np.diff(limits, prepend=0) <= 0).any():
        raise InputError(
            f"{place}: each tier but the last needs a max above that of the one before"
        )
    units = {str(tier.get("unit") or "").strip().lower() for tier in tiers[:-1] or tiers} - {""}
    if len(units) > 1:
        raise InputError(f"{place}: its tiers have several units: {listing(sorted(units))}")
    return np.column_stack([rate + adjustment, sell, limits]), units.pop() if units else ""


def _numbers(place: str, given: Any, shape: tuple[int, ...]) -> Floats:
    try:
        values = np.array(given, dtype=np.float64)
        if values.shape == shape and np.isfinite(values).all():
            return values
    except (ValueError, TypeError, OverflowError):
        pass
    form = f"{' × '.join(map(str, shape))} numbers" if shape else "a number"
    raise InputError(f"{place}: is missing" if given is None else f"{place}: must be {form}")


def _periods(place: str, given: Any, shape: tuple[int, ...], count: int) -> Indices:
    values = _numbers(place, given, shape)
    if len(odd := values[~np.isin(values, range(count))]):
        raise InputError(
            f"{place}: names period {odd[0]:g}, but the prices are for 0 to {count - 1}"
        )
    return values.astype(np.intp)
