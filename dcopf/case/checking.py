"""Check a case without solving it: how its files were read, and what looks like a slip."""

import os
from collections.abc import Iterator
from dataclasses import astuple, dataclass, fields

import numpy as np
import pandas as pd

from dcopf.base.errors import listing
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.case.feeders import unused_reactive_keys
from dcopf.case.loading import read_case
from dcopf.case.security import security_warnings
from dcopf.data.schema.context import Reading
from dcopf.devices.site import Site
from dcopf.network.circuit import Circuit


@dataclass(frozen=True, eq=False)
class CaseCheck:
    """The result of `check_case`: how the files of a case were read, and what may be wrong."""

    case: Case
    """The case that was checked."""
    readings: pd.DataFrame
    """A row for each column or table that was read from a file. The columns are the `file`, its
    `form` and its number of `rows`; and for a series its `column`, its time `span` and `step`, its
    `unit`, and the range of its `values` on the steps of the case.
    """
    warnings: tuple[str, ...]
    """Messages about likely mistakes in units, and about data that was filled in or ignored."""


def check_case(source: Case | str | os.PathLike[str]) -> CaseCheck:
    """Check a case without solving it, and report how its files were read.

    Parameters
    ----------
    source : Case, str or path
        A case, the path of a case file, or the name of a bundled case. A `Case` has no files any
        more, so it gives warnings but no readings.

    Returns
    -------
    CaseCheck
        The case, a table of what was read, and the warnings.

    Raises
    ------
    InputError
        If a file cannot be read or the case is not valid.

    Examples
    --------
    >>> check = dcopf.check_case("six_bus_brest_summer")
    >>> check.warnings
    ()
    >>> "poa_w_m2" in check.readings["column"].tolist()
    True
    """
    case, context = (source, None) if isinstance(source, Case) else read_case(source)
    rows = dict.fromkeys(map(astuple, context.readings if context else ()))
    site = site_of(case)
    warnings = [
        *(context.warnings if context else ()),
        *(f"{d.label(d)}: {text}" for d in site.devices for text in d.input_warnings(site)),
        *security_warnings(case.security),
        *unused_reactive_keys(site, circuit_of(case)),
        # A misread file explains odd sizes better than a guess at their unit.
        *(() if context and context.misgivings else _warnings_of_scale(case, site)),
        *(
            f"{own.label(own)}: its `when` or a delay leaves no step at which it holds"
            for own in case.constraints
            if not own.counts(case.time).any()
        ),
    ]
    readings = pd.DataFrame(list(rows), columns=[field.name for field in fields(Reading)])
    return CaseCheck(case, readings, tuple(dict.fromkeys(warnings)))


def _warnings_of_scale(case: Case, site: Site) -> Iterator[str]:
    firm_kw = {d.name: site.time.values(d.default_set_point(site).power_kw) for d in site.devices}
    ratings_kw = np.sum([[np.max(kw) for kw in d.ratings_kw(site)] for d in site.devices], axis=0)
    for device in site.devices:
        given_kw, taken_kw = firm_kw[device.name].max(), -firm_kw[device.name].min()
        for own_kw, others_kw, verb in (
            (taken_kw, ratings_kw[0], "give"),
            (given_kw, ratings_kw[1], "take"),
        ):
            if own_kw > 20 * others_kw > 0:
                yield (
                    f"{device.label(device)}: its peak is {own_kw:.4g} kW, but all devices can "
                    f"{verb} only {others_kw:.4g} kW; is it in W?"
                )
    if case.network is not None:
        loads = [(demand.bus, float(demand.kw.max())) for demand in site.demands]
        yield from _warnings_of_network(Circuit.of(case.network), loads)


def _warnings_of_network(circuit: Circuit, loads: list[tuple[str | None, float]]) -> Iterator[str]:
    if len(odd := [volts for volts in circuit.bus_nominal_v if not 12 <= volts <= 1.5e6]):
        yield f"network: nominal_voltage_v is {odd[0]:g}; is it in volts?"
        return
    # A line delivers at most V²/4r, however far the voltage falls.
    most_kw = 1 / np.maximum(4 * circuit.drop_pu_per_kw, 1e-30)
    reach_kw = np.where(circuit.has_no_line, np.inf, abs(circuit.incidence).T @ most_kw)
    if starved := [bus for bus, peak_kw in loads if peak_kw > reach_kw[circuit.position(bus)]]:
        yield (
            f"network: the lines at bus {listing(dict.fromkeys(starved))} cannot carry its load at "
            "any voltage; is r_ohm in mΩ or per km, the load in W, or the voltage in kV?"
        )
