"""How much more PV each bus can take."""

import warnings
from collections.abc import Iterable
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from dcopf.analyses.power_flow.apparent_power import apparent_power_checks
from dcopf.analyses.power_flow.by_device import ADVICE
from dcopf.analyses.power_flow.controls import Controls
from dcopf.analyses.power_flow.result import require_reference, solved_state
from dcopf.base.arrays import Floats
from dcopf.base.errors import DcopfWarning, InputError, listing, unknown
from dcopf.case.case import Case, constraints_of, site_of
from dcopf.data.schema.fields import as_name
from dcopf.devices.sources.pv import PV
from dcopf.network.audit import limit_checks
from dcopf.network.bipolar.circuit import POLES, BipolarCircuit

_MOST_KW = 1e9
_SLACK = 1e-9


def hosting_capacity(
    case: Case, profile: ArrayLike | None = None, buses: Iterable[str | int] | None = None
) -> pd.DataFrame:
    """Find the largest further PV plant that each bus can take without curtailment.

    The buses are tried one at a time, and the other devices behave as in `power_flow`. The plant
    grows until a voltage, a current or a converter's power passes its limit. A limit that is
    already violated must not get worse. Your own constraints are ignored, with a warning.

    Parameters
    ----------
    case : Case
        A case that has a network.
    profile : array_like, optional
        The output of the plant at each step, in kW per kW of its size. The default is the
        available power of the case's PV, scaled to a peak of 1. Without PV, it is 1 at every step.
    buses : iterable of str or int, optional
        The names of the buses to try. The default is all buses.

    Returns
    -------
    pandas.DataFrame
        A row for each bus, or for each way to connect to a bipolar bus. `capacity_kw` is the size
        of the plant, and is infinite if nothing limits it. The other columns give the limit that
        binds: its name (`rule`), its place (`where`) and its `step`.

    Raises
    ------
    InputError
        If the case has no network, a bus is unknown, or the profile is not valid.
    VoltageCollapseError
        If the power flow has no solution even without the new plant.

    Examples
    --------
    At the limit of 420 V, the bus sends 20 A or 8.4 kW into the line, and its load takes 7.6 kW.

    >>> line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=1)
    >>> case = dcopf.Case(
    ...     time=dcopf.Time(step_minutes=60, steps=1),
    ...     network=dcopf.Network(nominal_voltage_v=400, lines=[line]),
    ...     devices=[
    ...         dcopf.Grid(name="grid", bus="a", max_import_kw=50, max_export_kw=50, buy_price=1),
    ...         dcopf.Load(name="shop", bus="b", demand_kw=7.6),
    ...     ],
    ... )
    >>> table = dcopf.studies.hosting_capacity(case, buses=["b"])
    >>> table["capacity_kw"].round(2).to_dict()
    {'b': 16.0}
    """
    controls, per_kw = Controls.of(case), _profile(case, profile)
    if names_of_own := listing(repr(own.name) for own in constraints_of(case)):
        text = f"hosting capacity is by power flow, which ignores constraint {names_of_own}"
        warnings.warn(text, DcopfWarning, stacklevel=2)
    circuit, steps = controls.circuit, np.flatnonzero(per_kw)
    names = circuit.buses if buses is None else [as_name(bus) for bus in buses]
    if isinstance(circuit, BipolarCircuit):
        of_poles = {bus: [f"{bus}.{pole}" for pole in POLES] for bus in circuit.bipolar_names}
        names = [port for name in names for port in of_poles.get(name, [name])]
    if strays := [
        unknown("bus", name, circuit.buses) for name in names if name not in circuit.buses
    ]:
        raise InputError(*strays)
    study = _Study(controls.at(steps), per_kw[steps], case.time.index()[steps])
    rows = [study.capacity(circuit.buses.index(name)) for name in names]
    return pd.DataFrame(rows, pd.Index(names, name="bus"), ["capacity_kw", "rule", "where", "step"])


def _profile(case: Case, given: ArrayLike | None) -> Floats:
    if given is None:
        site = site_of(case)
        plants = (device.ratings_kw(site)[0] for device in site.all(PV))
        total_kw = sum(plants, np.zeros(case.time.steps))
        return total_kw / float(total_kw.max()) if total_kw.any() else np.ones(case.time.steps)
    try:
        profile = case.time.values(np.asarray(given, dtype=np.float64))
    except (ValueError, TypeError):
        raise InputError(f"profile: must be a number, or {case.time.steps} of them") from None
    if not (np.isfinite(profile).all() and profile.min() >= 0 and profile.any()):
        raise InputError("profile: must be finite, at least 0, and above 0 at some step")
    return profile


class _Study:
    def __init__(self, controls: Controls, per_kw: Floats, index: pd.Index) -> None:
        self._controls, self._per_kw, self._index = controls, per_kw, index
        self._problem, state, _ = controls.settled()
        require_reference(self._problem, index, ADVICE)
        solved_state(self._problem, state, index)
        self._before, self._limits = self._excess(0)
        self._room = _SLACK - self._before.clip(max=0)

    def capacity(self, bus: int) -> tuple[float, str, str, object]:
        @cache
        def margins(size_kw: float) -> Floats:
            supply_kw = np.zeros(self._problem.supply_kw.shape)
            supply_kw[:, bus] = size_kw * self._per_kw
            excess, _ = self._excess(supply_kw)
            # As shares of the room that each limit had, these are nearly linear in the size.
            grown = np.where(np.isinf(self._before), 0, excess - self._before.clip(min=-_MOST_KW))
            return np.asarray(grown / self._room - 1, dtype=np.float64)

        def worst(size_kw: float) -> float:
            return float(np.nan_to_num(margins(size_kw).max(), nan=1))

        if (is_dead := self._problem.unreferenced()[:, bus]).any():
            return 0.0, "no converter sets the voltage", "", self._index[int(is_dead.argmax())]
        fits_kw, size_kw = 0.0, float(self._problem.load_kw.sum(axis=1).max()) or 1.0
        while worst(size_kw) <= 0:
            if size_kw > _MOST_KW:
                return np.inf, "", "", None
            fits_kw, size_kw = size_kw, 4 * size_kw
        capacity_kw = float(brentq(worst, fits_kw, size_kw, xtol=1e-8 * size_kw, maxiter=500))
        beyond = margins(capacity_kw + 1e-6 * size_kw)
        step, column = np.unravel_index(beyond.argmax(), beyond.shape)
        limit = ("no steady state", "") if np.isnan(beyond.max()) else self._limits[column]
        return capacity_kw, *limit, self._index[int(step)]

    def _excess(self, supply_kw: Floats | float) -> tuple[Floats, list[tuple[str, str]]]:
        """By step and limit, with each limit's rule and place."""
        controls = self._controls
        problem, state, power_kw = settled = controls.settled(supply_kw)
        dc_pu = np.where(problem.circuit.is_ac, 1, state.voltage_pu)
        checks = [
            *limit_checks(problem.circuit, dc_pu, state.current_a),
            *controls.rating_checks(power_kw),
            *apparent_power_checks(controls, settled),
        ]
        limits = [(check.rule, place) for places, check in checks for place in places]
        return np.hstack([check.excess for _, check in checks]), limits
