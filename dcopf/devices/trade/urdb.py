"""A tariff of the OpenEI Utility Rate Database (URDB), as the keys of a grid.

The fields are those of versions 3 to 8 of its API, and of its bulk download.
"""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.base.errors import DcopfWarning, InputError
from dcopf.data.files.urdb import Rate, Structure, read_rate
from dcopf.data.schema.context import Context, Reading
from dcopf.data.schema.day_names import MONTHS
from dcopf.data.schema.time_of_use import TimeOfUse

_KW_PER_UNIT = {"kw": 1, "kva": 1, "hp": 0.7457}
_LEFT_OUT = {
    "mincharge": "a minimum bill",
    "minmonthlycharge": "a minimum bill",
    "annualmincharge": "a minimum bill",
    "coincidentratestructure": "a charge at the utility's own peak",
    "demandreactivepowercharge": "a charge on reactive power",
    "fixedchargeeaaddl": "a charge for further meters",
}
_SAME_PRICE = 1e-7


def read_urdb(path: str | os.PathLike[str], label: str | None = None) -> dict[str, Any]:
    """Read a tariff of the OpenEI Utility Rate Database (URDB) as keys for a `Grid`.

    Parameters
    ----------
    path : str or os.PathLike
        A JSON file that you have downloaded from the database.
    label : str, optional
        The label of the tariff. It is needed if the file holds several tariffs.

    Returns
    -------
    dict
        `buy_price`, and any sell price, net metering, tiers, demand charges and fixed charge that
        the tariff has. Prices are in the currency of the file.

    Raises
    ------
    InputError
        If the file cannot be read, if it is unclear which tariff is meant, or if the tariff has a
        tier or a charge in a unit that cannot be modelled.

    Warns
    -----
    DcopfWarning
        For each part of the tariff that is left out or simplified.

    Examples
    --------
    The example writes a small tariff of its own, in place of a download.

    >>> import json, pathlib, tempfile
    >>> all_year = [[0] * 24] * 12
    >>> tariff = {
    ...     "energyratestructure": [[{"rate": 0.15, "sell": 0.05}]],
    ...     "energyweekdayschedule": all_year,
    ...     "energyweekendschedule": all_year,
    ... }
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "tariff.json")
    ...     _ = path.write_text(json.dumps(tariff))
    ...     keys = dcopf.read_urdb(path)
    >>> keys
    {'buy_price': 0.15, 'sell_price': 0.05}
    >>> grid = dcopf.Grid(name="utility", max_import_kw=50, max_export_kw=20, **keys)
    """
    keys, notes, _ = _read(Path(path), label)
    for note in notes:
        warnings.warn(note, DcopfWarning, stacklevel=2)
    return keys


def with_urdb_keys(fields: dict[str, Any], context: Context | None) -> dict[str, Any]:
    """A grid's table, with what its key `urdb` stands for. Its own keys go before the file's."""
    own = dict(fields)
    source = own.pop("urdb")
    source = {"file": source} if isinstance(source, str | os.PathLike) else source
    if not (
        isinstance(source, dict)
        and isinstance(source.get("file"), str | os.PathLike)
        and source.keys() <= {"file", "label"}
    ):
        raise InputError('urdb: must be the name of a file, or { file = "…", label = "…" }')
    try:
        keys, notes, rate = _read(
            (context.folder if context else Path()) / source["file"], source.get("label")
        )
    except InputError as error:
        raise InputError(*error.within("urdb")) from None
    if context:
        context.readings.append(Reading(str(source["file"]), f"URDB tariff {rate.title}", 1))
        context.warnings += notes
        context.currency = "USD" if rate.text("country") in ("", "usa") else ""
    for note in () if context else notes:
        warnings.warn(note, DcopfWarning, stacklevel=2)
    if own.keys() & (selling := {"sell_price", "sell_share", "net_metering"}):
        keys = {key: value for key, value in keys.items() if key not in selling}
    return keys | own


def _read(path: Path, label: str | None) -> tuple[dict[str, Any], list[str], Rate]:
    rate, notes = read_rate(path, label), list[str]()
    try:
        keys = _energy_keys(rate, notes) | _fixed_keys(rate)
        if charges := list(_demand_charges(rate, notes)):
            keys["demand_charge"] = charges
    except InputError as error:
        raise InputError(*error.within(str(path))) from None
    notes += [
        f"{field}, {what}, is left out" for field, what in _LEFT_OUT.items() if rate.has(field)
    ]
    notes += [
        f"{field} holds remarks that are not read"
        for field in ("energyattrs", "demandattrs", "fixedattrs")
        if rate.has(field)
    ]
    return keys, [f"{path.name}: {note}" for note in notes], rate


def _energy_keys(rate: Rate, notes: list[str]) -> dict[str, Any]:
    if (energy := rate.structure("energyratestructure")) is None:
        if not (rate.has("flatdemandstructure") or rate.has("demandratestructure")):
            raise InputError("it has no energyratestructure and no demand charge")
        notes.append("it has no energyratestructure, so energy costs nothing")
        return {"buy_price": 0}
    periods = rate.schedule("energy", len(energy.prices))
    fuel = rate.by_month("fueladjustmentsmonthly", 0)[:, None, None]
    keys: dict[str, Any] = {"buy_price": _series(energy.prices[periods, 0] + fuel)}
    if tiers := list(_energy_tiers(energy, periods, notes)):
        keys["tiers"] = tiers
    rule = rate.text("dgrules") or ("net metering" if rate.has("usenetmetering") else "")
    if rule == "net metering":
        keys["net_metering"] = True
        if energy.sell_prices[periods].any():
            notes.append("it has net metering, so its sell prices are left out")
        return keys
    if energy.sell_prices[periods].any():
        keys["sell_price"] = _series(energy.sell_prices[periods, 0])
        if np.ptp(energy.sell_prices, axis=1).any():
            notes.append("the sell prices of its higher tiers are left out")
    else:
        notes.append("it gives no price for exports; add sell_price or net_metering if you sell")
    if rule and not rule.startswith("net billing"):
        notes.append(f"dgrules is {rule!r}, but only the net trade of each step is billed")
    return keys


def _energy_tiers(
    energy: Structure, periods: Indices, notes: list[str]
) -> Iterator[dict[str, Any]]:
    used = np.unique(periods)
    tiered = [period for period in used if np.isfinite(energy.limits[period]).any()]
    if odd := {energy.units[period] for period in tiered} - {"", "kwh", "kwh daily"}:
        raise InputError(f"energyratestructure: tiers in {min(odd)!r} cannot be modelled, only kWh")
    is_daily = np.array([unit == "kwh daily" for unit in energy.units])
    extras = np.diff(energy.prices)
    limits = np.nan_to_num(energy.limits, posinf=0) * (np.abs(extras) > _SAME_PRICE)
    terms = np.column_stack([limits, extras, is_daily * limits.any(axis=1)])[periods]
    groups = [np.ones(periods.shape, dtype=np.bool_)]
    if np.ptp(terms, axis=(1, 2)).max() > _SAME_PRICE:
        notes.append("its tiers differ within a month, so each period counts only its own energy")
        groups = [periods == period for period in tiered]
    for is_in in groups:
        for daily, key in ((False, "above_kwh"), (True, "above_kwh_per_day")):
            applies = is_in & (is_daily[periods] == daily)
            own = periods if is_in.all() else np.full(periods.shape, periods[is_in][0])
            for limit, extra in zip(limits.T, extras.T, strict=True):
                if np.abs(extra[periods] * applies).max() > _SAME_PRICE:
                    prices = extra[own] * (is_daily[own] == daily)
                    yield {
                        key: _series(limit[own]),
                        "extra_per_kwh": _series(prices),
                        "counts": _series(is_in),
                    }


def _demand_charges(rate: Rate, notes: list[str]) -> Iterator[dict[str, Any]]:
    common = {"interval_minutes": minutes} if (minutes := rate.number("demandwindow")) else {}
    ratchet = _ratchet(rate)
    if flat := rate.structure("flatdemandstructure"):
        periods = np.tile(rate.month_periods(len(flat.prices))[:, None, None], (1, 2, 24))
        if charge := _demand_charge(flat, periods, rate.text("flatdemandunit"), rate, notes):
            yield {"name": "monthly", **charge, **common, **ratchet}
            ratchet = {}
    if timed := rate.structure("demandratestructure"):
        periods = rate.schedule("demand", len(timed.prices))
        for period in np.unique(periods):
            if charge := _demand_charge(
                timed, np.full(periods.shape, period), rate.text("demandrateunit"), rate, notes
            ):
                yield {
                    "name": f"period_{period + 1}",
                    "counts": _series(periods == period),
                    **charge,
                    **common,
                }
    if ratchet:
        notes.append("its ratchet is left out, as it has no flatdemandstructure to apply to")


def _demand_charge(
    structure: Structure, periods: Indices, unit: str, rate: Rate, notes: list[str]
) -> dict[str, Any]:
    if not structure.prices[periods].any():
        return {}
    unit = unit or rate.text("demandunits") or structure.units[periods.flat[0]] or "kw"
    if unit not in _KW_PER_UNIT:
        raise InputError(
            f"a demand charge in {unit!r} cannot be modelled; only those in kW, kVA and hp can"
        )
    if unit == "kva" and (note := "its demand in kVA is taken as kW") not in notes:
        notes.append(note)
    prices = structure.prices / _KW_PER_UNIT[unit]
    limits_kw = np.nan_to_num(structure.limits * _KW_PER_UNIT[unit], posinf=0)
    tiers = [
        {"above_kw": _series(limit_kw[periods]), "extra_per_kw": _series(extra[periods])}
        for limit_kw, extra in zip(limits_kw.T, np.diff(prices).T, strict=True)
        if extra[periods].any()
    ]
    return {"price_per_kw": _series(prices[periods, 0])} | ({"tiers": tiers} if tiers else {})


def _ratchet(rate: Rate) -> dict[str, Any]:
    shares = rate.by_month(
        "lookbackpercent" if rate.has("lookbackpercent") else "demandratchetpercentage", 0
    )
    if not shares.any():
        return {}
    keys = {"ratchet": _by_month(shares / 100 if shares.max() > 1 else shares)}
    if months := rate.number("lookbackrange"):
        keys["ratchet_months"] = months
    if rate.has("lookbackmonths"):
        keys["ratchet_counts"] = _by_month(rate.by_month("lookbackmonths", 1))
    return keys


def _fixed_keys(rate: Rate) -> dict[str, Any]:
    if not (amount := rate.number("fixedchargefirstmeter")):
        monthly = rate.number("fixedmonthlycharge")
        return {"fixed_charge_per_month": monthly} if monthly else {}
    if (unit := rate.text("fixedchargeunits").rpartition("/")[2] or "month") == "day":
        return {"fixed_charge_per_day": amount}
    if unit not in ("month", "year"):
        raise InputError(f"fixedchargeunits: must be per day, month or year, not per {unit!r}")
    return {"fixed_charge_per_month": amount / 12 if unit == "year" else amount}


def _by_month(values: Floats) -> float | TimeOfUse:
    return _series(np.tile(values[:, None, None], (1, 2, 24)))


def _series(values: Any) -> float | TimeOfUse:
    """From a value for each month, for weekdays and weekends, and for each hour."""
    values = np.asarray(values, dtype=np.float64).round(10)

    def of_day(hours: Floats) -> Any:
        changes = np.flatnonzero(hours != np.roll(hours, 1))
        return {f"{hour:02}:00": float(hours[hour]) for hour in changes} or float(hours[0])

    def of_week(days: Floats) -> Any:
        weekdays, weekends = map(of_day, days)
        return weekdays if weekdays == weekends else {"weekdays": weekdays, "weekends": weekends}

    seasons: dict[bytes, list[int]] = {}
    for month in range(12):
        seasons.setdefault(values[month].tobytes(), []).append(month)
    tables = {
        ",".join(MONTHS[m][:3] for m in months): of_week(values[months[0]])
        for months in seasons.values()
    }
    table = tables.popitem()[1] if len(tables) == 1 else tables
    return table if isinstance(table, float) else TimeOfUse(table)
