"""One site as monopolar DC, as bipolar DC and as AC, each with the converters that it needs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dcopf.analyses.dispatch.solve import solve
from dcopf.analyses.results.result import Result
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.base.errors import InfeasibleError, InputError, NoSolutionError, listing, unknown
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.data.schema.fields import is_number
from dcopf.devices.base import DEFINED_KINDS, Device
from dcopf.devices.losses import Losses
from dcopf.network.description import Network
from dcopf.network.elements import Line, resistivity_ohm_mm2_per_m

CONVERTER_LOSS_SHARES: Mapping[str, tuple[float, float]] = {
    "grid": (0.025, 0.0),
    "neighbour": (0.025, 0.0),
    "pv": (0.015, 0.03),
    "battery": (0.015, 0.03),
    "ev": (0.02, 0.05),
    "wind": (0.025, 0.045),
    "generator": (0.025, 0.0),
    "load": (0.02, 0.04),
    "block": (0.02, 0.04),
}
"""Assumed: by kind of device, what its converter loses on a DC bus and on an AC bus."""
_CONDUCTORS = {"monopolar": 2, "bipolar": 3, "ac": 4}
# Assumed: the usual densities of 8,890 and 2,703 kg/m³.
_DENSITY_KG_PER_MM2_M = {"copper": 8.89e-3, "aluminium": 2.703e-3}


@dataclass(frozen=True, eq=False)
class Architectures:
    """The result of `compare_architectures`, for the networks `monopolar`, `bipolar` and `ac`."""

    table: pd.DataFrame
    """A row for each network, with its `status`, `total_cost`, `gap`, `line_loss_kwh`,
    `converter_loss_kwh`, `lost_load_kwh`, `lowest_voltage_pu` and `conductor_kg`. If a network has
    no schedule, its status is `infeasible` or `no schedule`, and only its mass is given.
    """
    cases: Mapping[str, Case]
    """The case that was solved for each network."""
    results: Mapping[str, Result]
    """The schedule of each network that has one."""
    assumptions: tuple[str, ...]
    """Sentences that state the assumptions of the comparison."""


def compare_architectures(
    case: Case,
    *,
    ac_voltage_v: float = 400,
    x_ohm_per_km: float = 0.08,
    power_factor: float = 0.95,
    converter_loss_shares: Mapping[str, tuple[float, float]] | None = None,
    gap: float = GAP,
    time_limit: float | None = TIME_LIMIT_S,
) -> Architectures:
    """Compare the operation of one site as monopolar DC, as bipolar DC and as three-phase AC.

    The three networks have the same routes and the same size of conductor. Each device gets the
    converter loss that is assumed for its kind, in place of its own `losses`. The costs are those
    of operation only.

    Parameters
    ----------
    case : Case
        A case with a connected monopolar network of one voltage level. Each line needs `length_m`.
    ac_voltage_v : float
        The line-to-line voltage of the AC network, in V.
    x_ohm_per_km : float
        The reactance of each phase of the AC lines, in Ω/km.
    power_factor : float
        The power factor on AC of the loads that have no `demand_kvar`.
    converter_loss_shares : mapping of str to tuple of float, optional
        For the name or the kind of a device, the shares of its power that its converter loses on
        DC and on AC. They replace the assumed shares, which the result lists.
    gap : float
        The relative optimality gap at which each solve stops, as a fraction.
    time_limit : float or None
        The time limit of each solve, in seconds. None means no limit.

    Returns
    -------
    Architectures
        A table of costs, losses and conductor masses, with the schedules and the assumptions.

    Raises
    ------
    InputError
        If the network is of another form, a line has no length, or a device has no loss shares.

    Examples
    --------
    The networks have two, three and four conductors, each of 8.89 kg.

    >>> line = dcopf.Line(from_bus="a", to_bus="b", length_m=100, cross_section_mm2=10)
    >>> case = dcopf.Case(
    ...     time=dcopf.Time(step_minutes=60, steps=1),
    ...     network=dcopf.Network(nominal_voltage_v=400, lines=[line]),
    ...     devices=[
    ...         dcopf.Grid(name="grid", bus="a", max_import_kw=50, max_export_kw=0, buy_price=1),
    ...         dcopf.Load(name="shop", bus="b", demand_kw=5),
    ...     ],
    ... )
    >>> dcopf.studies.compare_architectures(case).table["conductor_kg"].round(2).to_dict()
    {'monopolar': 17.78, 'bipolar': 26.67, 'ac': 35.56}
    """
    network = _checked_network(case, ac_voltage_v, x_ohm_per_km, power_factor)
    shares = _shares(case, converter_loss_shares or {})
    on_dc, on_ac = (
        [d.replace(losses=Losses(linear_share=shares[d.name][side])) for d in case.devices]
        for side in (0, 1)
    )
    cases = {
        "monopolar": case.replace(devices=on_dc),
        "bipolar": _bipolar(case, network, on_dc),
        "ac": _ac(case, network, on_ac, ac_voltage_v, x_ohm_per_km, power_factor),
    }
    one_conductor_kg = sum(map(_conductor_kg, network.lines))
    rows: dict[str, dict[str, object]] = {}
    results = {}
    for kind, own in cases.items():
        try:
            results[kind] = result = solve(own, gap=gap, time_limit=time_limit)
            rows[kind] = {key: getattr(result, key) for key in ("status", "total_cost", "gap")}
            rows[kind] |= {
                "line_loss_kwh": result.loss_kwh,
                "converter_loss_kwh": result.converter_loss_kwh,
                "lost_load_kwh": result.lost_load_kwh,
                "lowest_voltage_pu": result.voltage_pu.to_numpy().min(),
            }
        except (InfeasibleError, NoSolutionError) as error:
            rows[kind] = {
                "status": "infeasible" if isinstance(error, InfeasibleError) else "no schedule"
            }
        rows[kind]["conductor_kg"] = _CONDUCTORS[kind] * one_conductor_kg
    losses = (f"{name} {100 * dc:g} % and {100 * ac:g} %" for name, (dc, ac) in shares.items())
    assumptions = (
        "Each line has two, three or four conductors, all like those of the case, with its limit.",
        f"Bipolar is ±{network.nominal_voltage_v:g} V, and so has the same voltage to earth.",
        "Its loads go on the pole with less energy so far, the largest first. All other devices "
        "are across the poles. A lossless balancer supplies both poles while no grid is there.",
        f"AC is balanced, at {ac_voltage_v:g} V from line to line, with {x_ohm_per_km:g} Ω/km of "
        f"reactance. Loads without demand_kvar have a power factor of {power_factor:g}.",
        "On AC, batteries and generators have a max_kva of 1.25 times their power.",
        f"Converters lose, on DC and on AC: {listing(losses, 12, '; ')}.",
        "The cost is that of operation. Converters and cables cost nothing.",
    )
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="network"))
    return Architectures(table, cases, results, assumptions)


def _checked_network(case: Case, voltage_v: float, x_ohm_per_km: float, factor: float) -> Network:
    if not isinstance(case, Case) or (network := case.network) is None:
        raise InputError("the comparison needs a case with a [network]")
    circuit, problems = circuit_of(case), []
    if (
        circuit.has_bipolar_parts
        or circuit.parts.any()
        or (circuit.is_ac | circuit.on_feeder).any()
    ):
        problems.append("the comparison starts from a monopolar network of one connected level")
    if short := [line.label(line) for line in network.lines if line.length_m is None]:
        problems.append(f"{listing(short)}: length_m: is needed for the mass and the reactance")
    for name, value, most in (
        ("ac_voltage_v", voltage_v, math.inf),
        ("x_ohm_per_km", x_ohm_per_km, math.inf),
        ("power_factor", factor, 1),
    ):
        if not (is_number(value) and 0 < value <= most):
            problems.append(f"{name}: must be above 0 and at most {most:g}, not {value!r}")
    if problems:
        raise InputError(*problems)
    return network


def _shares(case: Case, given: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    known = dict.fromkeys(word for device in case.devices for word in (device.name, device.kind))
    problems = [unknown("device or kind", word, known) for word in given if word not in known]
    shares = {**CONVERTER_LOSS_SHARES, **given}
    lacking = [d for d in case.devices if d.name not in given and d.kind not in shares]
    problems += [f"give a pair for {device.label(device)}" for device in lacking]
    if problems:
        raise InputError(*InputError(*problems).within("converter_loss_shares"))
    return {d.name: given.get(d.name) or shares[d.kind] for d in case.devices}


def _bipolar(case: Case, network: Network, devices: list[Device]) -> Case:
    site, energies, poles = site_of(case), {"positive": 0.0, "negative": 0.0}, {}
    for demand in sorted(site.demands, key=lambda demand: -demand.kw.sum()):
        poles[demand.name] = pole = min(energies, key=lambda pole: energies[pole])
        energies[pole] += float(demand.kw.sum())
    placed = [
        d if d.as_grid_connection(site) else d.replace(pole=poles.get(d.name, "across"))
        for d in devices
    ]
    if site.islanded.any() and poles:
        supplies = (d for d in devices if d.role == "supply" and not d.as_grid_connection(site))
        bus = next(supplies, devices[0]).bus
        peak_kw = 2 * float(np.sum([demand.kw for demand in site.demands], axis=0).max())
        ends = {"bus": bus, "pole": "positive", "to_bus": bus, "to_pole": "negative"}
        name = "_".join(["balancer", *(d.name for d in devices if d.name.startswith("balancer"))])
        placed.append(
            DEFINED_KINDS["converter"].checked({"name": name, "max_kw": peak_kw, **ends}, "")
        )
    lines = [
        line if line.r_ohm is None else line.replace(r_ohm=None, r_conductor_ohm=line.r_ohm / 2)
        for line in network.lines
    ]
    buses = [bus.replace(kind="bipolar") for bus in network.buses]
    bipolar = network.replace(kind="bipolar", lines=lines, buses=buses)
    return case.replace(network=bipolar, devices=placed)


def _ac(
    case: Case,
    network: Network,
    devices: list[Device],
    voltage_v: float,
    x_ohm_per_km: float,
    power_factor: float,
) -> Case:
    site, placed = site_of(case), []
    for device in devices:
        demand = device.forecast_demand(site)
        if (
            demand
            and "demand_kvar" in type(device).model_fields
            and device.reactive_demand_kvar(site) is None
        ):
            device = device.replace(demand_kvar=demand.kw * math.tan(math.acos(power_factor)))
        elif device.kind in ("battery", "generator") and device.max_kva is None:
            most_kw = max(float(np.max(kw)) for kw in device.ratings_kw(site))
            device = device.replace(max_kva=1.25 * most_kw or None)
        placed.append(device)
    lines = [
        line.replace(r_ohm=line.r_ohm and line.r_ohm / 2, x_ohm=None, x_ohm_per_km=x_ohm_per_km)
        for line in network.lines
    ]
    buses = [bus.replace(kind="ac", nominal_voltage_v=None) for bus in network.buses]
    feeder = network.replace(kind="ac", nominal_voltage_v=voltage_v, lines=lines, buses=buses)
    return case.replace(network=feeder, devices=placed)


def _conductor_kg(line: Line) -> float:
    """From its cross-section, or else from the one that has its resistance."""
    length_m, section_mm2 = line.length_m or 0.0, line.cross_section_mm2
    if section_mm2 is None:
        own_ohm = line.resistance_ohm / 2
        section_mm2 = resistivity_ohm_mm2_per_m(line) * length_m / own_ohm if own_ohm else 0.0
    return _DENSITY_KG_PER_MM2_M[line.material] * section_mm2 * length_m
