"""From a schedule or a power flow to its eigenvalues."""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from dcopf.analyses.power_flow.controls import Controls
from dcopf.analyses.power_flow.result import PowerFlow
from dcopf.analyses.results.audit import operation_of
from dcopf.analyses.results.protocol import BaseResult
from dcopf.analyses.results.result import Result
from dcopf.analyses.small_signal.linearisation import Linearisation, OperatingPoint
from dcopf.analyses.small_signal.margin import TOLERANCE_PER_S, require_dynamics, wanted_decay_per_s
from dcopf.analyses.stability.cure import Condition, least_added_uf
from dcopf.analyses.stability.result import Stability
from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError
from dcopf.case.case import Case, case_problems, site_of
from dcopf.data.schema.fields import is_number
from dcopf.devices.base import Schedule
from dcopf.network.small_signal.modes import Complexes


class _Step(NamedTuple):
    conditions: list[Condition]
    growth_per_s: list[float]
    """Of each condition."""
    eigenvalues: Complexes
    """The critical one first."""
    participation: Floats
    where: str


def stability(
    result: BaseResult, *, case: Case | None = None, min_decay_per_s: float | None = None
) -> Stability:
    """Analyse the small-signal stability of a DC network at each step of a result.

    The circuit is linearised about the operating point of each step, and its eigenvalues are
    found. This needs `inductance_mh` on the lines, `capacitance_uf` on the buses whose voltage is
    not held, and `filter_ms` on the droop controls.

    Parameters
    ----------
    result : Result, Rolling, Plan or PowerFlow
        The operating points. A plan must have been validated.
    case : Case, optional
        A case that replaces the one of the result, to try other inductances, capacitances or
        droops at the same operating points.
    min_decay_per_s : float, optional
        The decay rate that every mode should have, in 1/s. The default is the one in the
        `security` of the case, or else 0.

    Returns
    -------
    Stability
        The eigenvalues, the margin at each step, and the capacitance that would restore it.

    Raises
    ------
    InputError
        If an inductance, a capacitance or a filter time is missing, or the network has AC lines.

    Examples
    --------
    Without load, a line and a capacitor ring with the decay rate R / (2·L), here 50 per second.

    >>> line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=0.1, inductance_mh=1)
    >>> bus = dcopf.Bus(bus="b", capacitance_uf=1000)
    >>> case = dcopf.Case(
    ...     time=dcopf.Time(step_minutes=60, steps=2),
    ...     network=dcopf.Network(nominal_voltage_v=400, lines=[line], buses=[bus]),
    ...     devices=[
    ...         dcopf.Grid(name="grid", bus="a", max_import_kw=50, max_export_kw=0, buy_price=1),
    ...         dcopf.Load(name="drive", bus="b", demand_kw=[0, 30]),
    ...     ],
    ... )
    >>> study = dcopf.stability(dcopf.power_flow(case))
    >>> print(study.decay_per_s[0].round(1))
    50.0
    >>> study.keeps_margin, study.critical_step
    (False, 1)
    """
    inner = (result, getattr(result, "result", None), getattr(result, "validation", None))
    state = next((own for own in inner if isinstance(own, Result | PowerFlow)), None)
    if state is None:
        raise InputError(
            f"stability needs a schedule or a power flow, not a {type(result).__name__}; "
            "use solve or power_flow to get one"
        )
    if (case := case or state.case) is None:
        raise InputError("this result holds no case: call stability(result, case=case)")
    if problems := case_problems(case) + decay_problems(min_decay_per_s):
        raise InputError(*problems)
    wanted = (
        (wanted_decay_per_s(case) or 0.0) if min_decay_per_s is None else float(min_decay_per_s)
    )

    linear = require_dynamics(case)
    point, known = _operating_point(linear, case, state), dict[object, _Step]()
    keys = list(zip(point.layouts, map(np.ndarray.tobytes, point.coefficients), strict=True))
    for key, coefficients in zip(keys, point.coefficients, strict=True):
        if key not in known:
            subsystems = linear.subsystems(key[0])
            known[key] = _step(linear, [Condition(s, coefficients[s.slopes]) for s in subsystems])
    steps, index = [known[key] for key in keys], case.time.index()
    values = np.concatenate([own.eigenvalues for own in steps])
    return Stability(
        case=case,
        min_decay_per_s=wanted,
        margin=_margin(steps, index),
        eigenvalues=pd.DataFrame(
            {
                "step": index.repeat([len(own.eigenvalues) for own in steps]),
                "real_per_s": values.real,
                "imaginary_per_s": values.imag,
            }
        ),
        participation=pd.DataFrame(
            [own.participation for own in steps], index, linear.elements.buses
        ),
        regulation=_regulation(linear, point),
        _cure=partial(_cure, list(known.values()), linear.elements.buses, wanted),
    )


def decay_problems(min_decay_per_s: float | None) -> list[str]:
    if min_decay_per_s is None or (is_number(min_decay_per_s) and 0 <= min_decay_per_s < np.inf):
        return []
    return [f"min_decay_per_s: must be a number of at least 0, not {min_decay_per_s!r}"]


def _operating_point(
    linear: Linearisation, case: Case, state: Result | PowerFlow
) -> OperatingPoint:
    try:
        if isinstance(state, Result):
            operation = operation_of(case, state)
            return linear.at(operation.outputs, operation.voltage_pu)
        if len(state.voltage_pu) != case.time.steps:
            raise KeyError("a row for each step")
        voltage_pu = state.voltage_pu[linear.circuit.buses].to_numpy(np.float64)
        return linear.at(_flow_outputs(case, state), voltage_pu)
    except KeyError as missing:
        raise InputError(f"the result does not fit the case: it lacks {missing}") from None


def _flow_outputs(case: Case, flow: PowerFlow) -> Mapping[str, Schedule]:
    """A power flow gives each device's power on the bus's side, and only a converter's loss."""
    outputs = {d.name: {"power_kw": flow.power_kw[d.name].to_numpy()} for d in case.devices}
    site, own_case = site_of(case), flow.case or case
    if any(device.power_transfer() for device in case.devices):
        delivered_kw = Controls.of(own_case).settled().power_kw
        for device, given_kw in zip(own_case.devices, delivered_kw.T, strict=True):
            if device.power_transfer():
                own = outputs[device.name]
                own |= dict(device.following(given_kw, {}, site)) | own
    for own in outputs.values():
        own["converter_loss_kw"] = np.zeros(case.time.steps)
    return outputs


def _step(linear: Linearisation, conditions: list[Condition]) -> _Step:
    """A bus takes part by the participation factor of its capacitor's voltage, |C·dλ/dθ|."""
    elements, shares = linear.elements, np.zeros(len(linear.elements.buses))
    spaces = [own.subsystem.state_space(own.coefficients) for own in conditions]
    each = [own.eigenvalues() for own in spaces]
    growth = [float(own.real.max(initial=-np.inf)) for own in each]
    values = np.concatenate([np.empty(0, dtype=np.complex128), *each])
    if not len(values := values[np.lexsort((-values.imag, -values.real))]):
        return _Step(conditions, growth, values, shares, "")
    critical = conditions[at := int(np.argmax(growth))].subsystem
    buses = elements.bus_of[critical.ports]
    rates = np.abs(spaces[at].sensitivities(values[0])[len(critical.slopes) :])
    factors = rates * elements.per_uf[critical.ports] * elements.capacitance_uf[buses]
    np.add.at(shares, buses, factors if factors.any() else rates)
    if not shares.any():
        return _Step(conditions, growth, values, shares, f"line {critical.lines[0]}")
    where = f"bus {elements.buses[int(shares.argmax())]}"
    return _Step(conditions, growth, values, shares / shares.sum(), where)


def _margin(steps: list[_Step], index: pd.Index) -> pd.DataFrame:
    none = complex(np.nan, np.nan)
    critical = np.array([own.eigenvalues[0] if len(own.eigenvalues) else none for own in steps])
    return pd.DataFrame(
        {
            "decay_per_s": 0.0 - critical.real,
            "frequency_hz": np.abs(critical.imag) / (2 * np.pi),
            "damping_ratio": 0.0 - critical.real / np.where(critical == 0, 1, np.abs(critical)),
            "where": [own.where for own in steps],
        },
        index,
    )


def _regulation(linear: Linearisation, point: OperatingPoint) -> pd.DataFrame:
    counts: Counter[tuple[int, int, str]] = Counter()
    columns = {own.droop: at for at, own in reversed(list(enumerate(linear.slopes)))}
    for regulation, coefficients in zip(point.regulations, point.coefficients, strict=True):
        for at, port in regulation.holders.items():
            counts[at, port, "assumed to hold" if at in regulation.assumed else "holds"] += 1
        for at in regulation.droops:
            how = "droop" if coefficients[columns[at]] else "droop with no slope"
            counts[at, linear.converters[at].port, how] += 1
    rows = [
        (linear.site.devices[at].name, linear.circuit.buses[port], how, count)
        for (at, port, how), count in sorted(counts.items())
    ]
    return pd.DataFrame(rows, columns=["device", "bus", "how", "steps"])


def _cure(steps: list[_Step], buses: list[str], wanted_per_s: float) -> "pd.Series[float] | None":
    growth_per_s = np.array([growth for own in steps for growth in own.growth_per_s])
    added_uf: Floats | None = np.zeros(len(buses))
    if (growth_per_s + wanted_per_s > TOLERANCE_PER_S).any():
        conditions = [condition for own in steps for condition in own.conditions]
        added_uf = least_added_uf(conditions, growth_per_s, TOLERANCE_PER_S / 2 - wanted_per_s)
    if added_uf is None:
        return None
    added = pd.Series(added_uf, pd.Index(buses, name="bus"), name="added_capacitance_uf")
    return added[added > 0].sort_values(ascending=False, kind="stable")
