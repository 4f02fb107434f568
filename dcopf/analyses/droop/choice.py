"""Which devices droop, within which gains, and which only keep a set-point."""

import warnings
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dcopf.base.errors import DcopfWarning, InputError, unknown
from dcopf.case.case import Case, checked_case, circuit_of, site_of
from dcopf.case.validation import Parts
from dcopf.data.schema.fields import is_number
from dcopf.devices import droop, wiring
from dcopf.devices.base import Device
from dcopf.devices.control import Control, OpenControl
from dcopf.devices.site import Site
from dcopf.network.circuit import Circuit

Named: TypeAlias = Iterable[str] | Mapping[str, tuple[float, float]] | None
_WIDEST_RANGE = 10  # times all loads and the sun: beyond it, a rating stands for "no limit"


class Gains(NamedTuple):
    least_kw_per_pu: float
    most_kw_per_pu: float


def chosen_gains(case: Case, devices: Named, droop_pu: tuple[float, float]) -> dict[str, Gains]:
    """By the name of each device that droops."""
    site, circuit = site_of(case), circuit_of(case)
    usual_pu, able = _limits("droop_pu", droop_pu), _able(site, circuit)
    own_limits: dict[str, tuple[float, float] | None] = {}
    if devices is None:
        free = (d for d in able if not (droop.is_enforced(d) or _holds_voltage(d, site)))
        own_limits = dict.fromkeys(device.name for device in free)
    for pattern in [devices] if isinstance(devices, str) else devices or ():
        given = devices[pattern] if isinstance(devices, Mapping) else None
        limits = None if given is None else _limits(f"devices[{pattern!r}]", given)
        own_limits |= dict.fromkeys(_matching(str(pattern), able, site), limits)
    if not own_limits and not any(_holds_voltage(d, site) or droop.sets_voltage(d) for d in able):
        raise InputError("devices: none of them droops, so nothing would set the voltage")
    peaks_kw = (np.abs(device.default_set_point(site).power_kw).max() for device in site.devices)
    widest_kw, gains = _WIDEST_RANGE * float(sum(peaks_kw)) or np.inf, {}
    for device in (device for device in able if device.name in own_limits):
        if (limits := own_limits[device.name]) is None:
            least_kw, most_kw = wiring.control_limits_kw(device, site)
            range_kw = min(float((most_kw - least_kw).max()), widest_kw) or 1.0
            limits = usual_pu[0] / range_kw, usual_pu[1] / range_kw
        gains[device.name] = Gains(1 / limits[1], 1 / limits[0])
    return gains


def _limits(place: str, given: Any) -> tuple[float, float]:
    pair = tuple(given) if isinstance(given, list | tuple) else (given, given)
    if not (len(pair) == 2 and all(map(is_number, pair)) and 0 < pair[0] <= pair[1] < np.inf):
        raise InputError(f"{place}: must be the least and the most droop, above 0, not {given!r}")
    return float(pair[0]), float(pair[1])


def _holds_voltage(device: Device, site: Site) -> bool:
    return device.held_voltage_pu(site) is not None


def _able(site: Site, circuit: Circuit) -> list[Device]:
    return [d for d in site.devices if d.role != "demand" and not droop.is_on_ac(d, circuit)]


def _matching(pattern: str, able: list[Device], site: Site) -> list[str]:
    if pattern in (names := [device.name for device in able]):
        return [pattern]
    if any(device.name == pattern for device in site.devices):
        raise InputError(f"devices: {pattern!r} is a demand or on an AC bus, and cannot be tuned")
    if found := [d.name for d in able if d.kind == pattern or fnmatchcase(d.name, pattern)]:
        return found
    raise InputError(f"devices: {unknown('device', pattern, names)}")


def with_open_controls(case: Case, gains: Mapping[str, Gains]) -> Case:
    """An unchecked copy. A device keeps the dead band, the limits and the filter of its control.

    One that holds a voltage has no control, and gives whatever that takes.
    """
    site, devices = site_of(case), []
    slacks = _ac_slacks(site, circuit_of(case))
    for device in site.devices:
        own, is_drooping = device.control or Control(), device.name in gains
        control: Control | None = None
        if is_drooping and _holds_voltage(device, site):
            device = device.with_free_voltage()
        if own.enforced and not is_drooping:
            control = own
        elif not (device.role == "demand" or device.name in slacks or _holds_voltage(device, site)):
            keys = {key: getattr(own, key) for key in ("min_kw", "max_kw", "filter_ms")}
            if is_drooping:
                keys |= {"voltage_pu": 1.0, "droop_pu_per_kw": 1, "dead_band_pu": own.dead_band_pu}
            control = OpenControl.model_construct(power_kw=0.0, enforced=True, **keys)
        devices.append(device.model_copy(update={"control": control}))
    return with_devices(case, devices)


def with_devices(case: Case, devices: Iterable[Device]) -> Case:
    """An unchecked copy."""
    parts = {key: getattr(case, key) for key in Parts._fields if key != "circuit"}
    parts |= {"devices": tuple(devices), "circuit": circuit_of(case)}
    return checked_case(Parts(**parts), case.name, case.description, case.currency)


def warn_of_lost_curves(case: Case, gains: Mapping[str, Gains]) -> None:
    for device in case.devices:
        if (own := device.control) and own.curve_kw and (device.name in gains or not own.enforced):
            cause = "its curve_kw is replaced; to keep it, enforce it and leave it out of devices"
            warnings.warn(f"{device.label(device)}: {cause}", DcopfWarning, stacklevel=3)


def _ac_slacks(site: Site, circuit: Circuit) -> set[str]:
    """Each AC bus is balanced by its grid, or else by a converter that feeds it, or by a source."""
    on_ac = (d for d in site.devices if d.role != "demand" and droop.is_on_ac(d, circuit))
    ranked = sorted(on_ac, key=lambda d: (not d.as_grid_connection(site), not d.power_transfer()))
    return set({droop.port_of(d, circuit): d.name for d in reversed(ranked)}.values())
