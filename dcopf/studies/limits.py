"""Which limits a schedule reaches, and what easing each of them would save."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import compress
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from dcopf.analyses.dispatch.solve import option_problems
from dcopf.analyses.results.audit import fitting_schedules
from dcopf.analyses.results.result import Result
from dcopf.analyses.results.summary import negligible_kw, part_label
from dcopf.base.arrays import Mask
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.base.errors import InfeasibleError, InputError, NoSolutionError
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.data.schema.fields import whole_number_problems
from dcopf.data.schema.record import Record
from dcopf.data.schema.time import Time
from dcopf.devices import wiring
from dcopf.devices.declarations import ReachedLimit, is_at_limit
from dcopf.model.blocks import held_voltages_pu
from dcopf.studies.energy import curtailed_powers_kw
from dcopf.studies.solved import case_of, solved_variant

_Record = TypeVar("_Record", bound=Record)
_FACTOR, _WIDER_PU = 1.1, 0.01
_BY_FACTOR, _BY_PU = "10 %", "0.01 pu"
_AT_LIMIT_PU = 1e-5
_COLUMNS = ["where", "steps", "eased_by", "saving", "uncertainty"]
_POLE_LIMITS = {"max_neutral_v": "neutral voltage", "max_unbalance_pu": "unbalance of the poles"}


class _Binding(NamedTuple):
    label: str
    where: Sequence[str]
    is_reached: Mask
    """By step."""
    eased: Callable[[], Case]
    eased_by: str = _BY_FACTOR


def binding_limits(
    result: Result,
    *,
    most_solves: int | None = None,
    gap: float = GAP,
    time_limit: float | None = TIME_LIMIT_S,
) -> pd.DataFrame:
    """List the limits that a schedule reaches, and solve again with each of them eased.

    The limits are those on voltages and currents, and those that the devices declare, such as the
    import limit of a grid or the capacity of a battery. Limits of one kind are eased together: a
    voltage band by 0.01 pu, and any other by 10 %. Your own constraints are not listed, since
    `result.constraints` gives their shadow prices.

    Parameters
    ----------
    result : Result
        A schedule that holds its case. If it has no lower bound, as after a rolling run, the
        limits are listed without a saving.
    most_solves : int or None
        How many limits get a solve, beginning with those of the network. By default all do.
    gap : float
        The relative gap of each solve.
    time_limit : float or None
        The most seconds for each solve.

    Returns
    -------
    pandas.DataFrame
        A row for each kind of limit, with the largest saving first. `where` names the buses, lines
        or devices, and `steps` counts the steps at which one of them is at its limit. `saving` is
        the fall in the total cost when the limit is `eased_by` so much, and NaN without a solve.
        The true saving differs from it by at most `uncertainty`, which follows from the two gaps.

    Examples
    --------
    >>> result = dcopf.solve(dcopf.load_case("six_bus_outage"))
    >>> table = dcopf.studies.binding_limits(result)
    >>> table.loc["upper voltage limit", "eased_by"]
    '0.01 pu'
    """
    problems = option_problems("auto", gap, time_limit)
    if most_solves is not None:
        problems += whole_number_problems("most_solves", most_solves, 0)
    if problems:
        raise InputError(*problems)
    case = case_of(result)
    found = [own for own in _candidates(case, result) if own.is_reached.any()]
    solves = len(found) if most_solves is None else most_solves
    rows = [
        (
            tuple(own.where),
            int(own.is_reached.sum()),
            own.eased_by,
            *(_saving(result, own, gap, time_limit) if rank < solves else (math.nan, math.nan)),
        )
        for rank, own in enumerate(found)
    ]
    table = pd.DataFrame(rows, pd.Index([own.label for own in found], name="limit"), _COLUMNS)
    return table.sort_values("saving", ascending=False, kind="stable")


def _saving(
    result: Result, limit: _Binding, gap: float, time_limit: float | None
) -> tuple[float, float]:
    if result.lower_bound is None:
        return math.nan, math.nan
    try:
        eased = solved_variant(limit.eased(), gap, time_limit)
    except (InputError, InfeasibleError, NoSolutionError):  # as when its losses allow no more power
        return math.nan, math.nan
    gaps = (
        math.inf if own.lower_bound is None else own.total_cost - own.lower_bound
        for own in (result, eased)
    )
    return result.total_cost - eased.total_cost, max(0, *gaps)


def _candidates(case: Case, result: Result) -> Iterator[_Binding]:
    """A voltage that nothing holds always rises to its upper limit, so that comes last."""
    is_unheld = np.isnan(held_voltages_pu(site_of(case), circuit_of(case))).T
    (lower, upper), is_held = _of_voltages(case, result, is_unheld), not is_unheld.all()
    yield lower
    yield from [upper] if is_held else []
    yield from _of_lines(case, result)
    yield from _of_export_bans(case, result)
    yield from _of_devices(case, result)
    yield from [] if is_held else [upper]


def _of_voltages(case: Case, result: Result, is_unheld: Mask) -> Iterator[_Binding]:
    circuit, voltage_pu = circuit_of(case), result.voltage_pu.to_numpy(np.float64)
    is_free = is_unheld & ~circuit.has_no_line
    buses = [f"bus {name}" for name in circuit.buses]
    is_free &= [circuit.connection(port)[1] != "across" for port in range(len(buses))]
    for label, key, limit_pu, change_pu in (
        ("lower voltage limit", "v_min_pu", circuit.bus_min_pu, -_WIDER_PU),
        ("upper voltage limit", "v_max_pu", circuit.bus_max_pu, _WIDER_PU),
    ):
        at_limit = is_free & (np.abs(voltage_pu - limit_pu) < _AT_LIMIT_PU)
        eased = partial(_with_wider_band, case, key, change_pu)
        yield _Binding(label, *_places_and_steps(buses, at_limit), eased, _BY_PU)


def _with_wider_band(case: Case, key: str, change_pu: float) -> Case:
    """An emergency limit moves too where the normal one would pass it."""
    network = case.network
    assert network is not None

    def wider(record: _Record) -> _Record:
        given = getattr(record, key)
        return record if given is None else record.model_copy(update={key: given + change_pu})

    network = wider(network).model_copy(update={"buses": tuple(map(wider, network.buses))})
    security, emergency = case.security, f"emergency_{key}"
    if security and (limit_pu := getattr(security, emergency)) is not None:
        outer = min if change_pu < 0 else max
        security = security.model_copy(update={emergency: outer(limit_pu, getattr(network, key))})
    return case.replace(network=network, security=security)


def _of_lines(case: Case, result: Result) -> Iterator[_Binding]:
    circuit, current_a = circuit_of(case), result.current_a.to_numpy(np.float64)
    at_limit = is_at_limit(np.abs(current_a), circuit.max_current_a)
    lines, steps = _places_and_steps(circuit.line_names, at_limit)
    yield _Binding("line rating", lines, steps, partial(_with_higher_ratings, case, set(lines)))
    voltage_pu = result.voltage_pu.to_numpy(np.float64)
    for buses, check in circuit.further_limit_checks(voltage_pu, current_a):
        reached = _places_and_steps(
            [bus.replace("'", "") for bus in buses], check.excess > -_AT_LIMIT_PU
        )
        higher = {f"network.{check.rule}": _FACTOR * getattr(case.network, check.rule)}
        yield _Binding(_POLE_LIMITS[check.rule], *reached, partial(case.with_values, higher))


def _places_and_steps(names: Sequence[str], at_limit: Mask) -> tuple[list[str], Mask]:
    """From a row for each step and a column for each name."""
    return list(compress(names, np.ravel(at_limit.any(axis=0)))), np.asarray(at_limit.any(axis=1))


def _with_higher_ratings(case: Case, names: set[str]) -> Case:
    """A bipolar line is eased whole if one of its conductors is named."""
    network = case.network
    assert network is not None
    chosen = names | {name.rpartition(".")[0] for name in names - set(network.line_names)}
    lines = []
    for name, line in zip(network.line_names, network.lines, strict=True):
        keys = ("max_current_a", "max_neutral_current_a") if name in chosen else ()
        higher = {key: _FACTOR * getattr(line, key) for key in keys if getattr(line, key)}
        lines.append(line.model_copy(update=higher))
    return case.replace(network=network.model_copy(update={"lines": tuple(lines)}))


def _of_export_bans(case: Case, result: Result) -> Iterator[_Binding]:
    """An export limit of 0 binds where power is curtailed. No factor eases it, so it is lifted."""
    curtailed_kw = curtailed_powers_kw(case, result).to_numpy().sum(axis=1)
    is_curtailed = curtailed_kw > negligible_kw(result)
    lifted, is_reached = {}, np.zeros(case.time.steps, np.bool_)
    for grid in site_of(case).grids:
        limit_kw = case.time.values(dict(case.device(grid.name)).get("max_export_kw", np.inf))
        if (is_banned := is_curtailed & (limit_kw == 0) & (grid.connected > 0)).any():
            lifted[grid.name] = np.where(is_banned, curtailed_kw, limit_kw)
            is_reached |= is_banned
    eased = partial(case.with_values, {f"{name}.max_export_kw": kw for name, kw in lifted.items()})
    yield _Binding("grid: no export", list(lifted), is_reached, eased, "lifting it")


def _of_devices(case: Case, result: Result) -> Iterator[_Binding]:
    """Those of the grid connections come first."""
    site = site_of(case)
    schedules, grids = fitting_schedules(result, site), {grid.name for grid in site.grids}
    by_kind: dict[str, dict[str, ReachedLimit]] = defaultdict(dict)
    for device in sorted(case.devices, key=lambda device: device.name not in grids):
        own = wiring.own_schedule(device, schedules[device.name])
        for limit in device.reached_limits(own, site):
            if limit.is_reached.any():
                by_kind[f"{part_label(device.kind)}: {limit.label}"][device.name] = limit
    for label, limits in by_kind.items():
        is_reached = np.any([limit.is_reached for limit in limits.values()], axis=0)
        yield _Binding(label, list(limits), is_reached, partial(_with_eased_devices, case, limits))


def _with_eased_devices(case: Case, limits: dict[str, ReachedLimit]) -> Case:
    devices = [
        _eased(device, limit.key, limit.largest, case.time)
        if (limit := limits.get(device.name))
        else device
        for device in case.devices
    ]
    return case.replace(devices=devices)


def _eased(record: _Record, path: str, largest: float, time: Time) -> _Record:
    key, _, rest = path.partition(".")
    value = getattr(record, key)
    if rest:
        return record.model_copy(update={key: _eased(value, rest, largest, time)})
    return record.model_copy(update={key: np.minimum(_FACTOR * time.levels(value), largest)})
