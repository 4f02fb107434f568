"""Droop curves, with the points at which the devices run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dcopf.analyses.droop.result import DroopSettings, operating_points
from dcopf.analyses.results.result import Result
from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, unknown
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.data.schema.fields import whole_number_problems
from dcopf.devices import wiring

_SAMPLES, _MOST_DEVICES = 2001, 8


class DroopCurves(NamedTuple):
    step: int
    voltage_pu: Floats
    powers_kw: dict[str, Floats]
    """By device, a row for each scenario, since the weather moves the ends of a curve."""
    points: pd.DataFrame
    """The operating points of these devices at this step."""
    band_pu: tuple[float, float]

    def points_of(self, name: str, *, after_contingency: bool) -> pd.DataFrame:
        own = self.points[self.points["device"] == name]
        return own[(own["contingency"] != "") == after_contingency]

    @property
    def reach_kw(self) -> float:
        """How far the picture need go. The rating of a grid may lie far beyond."""
        return 3 * float(self.points["power_kw"].abs().max()) or np.inf


def drooping_devices(case: Case) -> list[str]:
    return [d.name for d in case.devices if d.control and d.control.enforced and d.control.curve]


def droop_curves_of(
    case: Case,
    result: DroopSettings | Result,
    step: int | None = None,
    devices: Sequence[str] | None = None,
) -> DroopCurves:
    """By default, the largest devices at the step with the widest range of voltages."""
    cases, circuit = [case], circuit_of(case)
    if isinstance(result, DroopSettings):
        points, cases = result.points, [own.case or case for own in result.results.values()]
    else:
        points = operating_points(site_of(case), circuit, result).assign(contingency="")
    names = _chosen(case, points, devices)
    points = points[points["device"].isin(names)]
    if step is None:
        step = int(points.groupby("step")["voltage_pu"].agg(lambda pu: np.ptp(pu)).argmax())
    elif whole_number_problems("step", step, 0) or step >= case.time.steps:
        raise InputError(f"step: must be from 0 to {case.time.steps - 1}, not {step!r}")
    points, band_pu = points[points["step"] == step], (circuit.v_min_pu, circuit.v_max_pu)
    seen_pu = np.append(points["voltage_pu"], band_pu)
    voltage_pu = np.linspace(seen_pu.min() - 0.005, seen_pu.max() + 0.005, _SAMPLES)
    powers_kw = {
        name: np.array([_power_kw(own, name, step, voltage_pu) for own in cases]) for name in names
    }
    return DroopCurves(step, voltage_pu, powers_kw, points, band_pu)


def _chosen(case: Case, points: pd.DataFrame, given: Sequence[str] | None) -> list[str]:
    names = drooping_devices(case)
    if not names:
        raise InputError("droop_curves: no device has an enforced droop")
    if given is None:
        sizes = points["power_kw"].abs().groupby(points["device"]).max()
        largest = set(sizes[names].nlargest(_MOST_DEVICES).index)
        return [name for name in names if name in largest]
    given = [given] if isinstance(given, str) else list(given)
    if not 0 < len(given) <= _MOST_DEVICES:
        raise InputError(f"devices: name from 1 to {_MOST_DEVICES}, not {len(given)}")
    if strays := [name for name in given if name not in names]:
        raise InputError(f"devices: {unknown('drooping device', str(strays[0]), names)}")
    return given


def _power_kw(case: Case, name: str, step: int, voltage_pu: Floats) -> Floats:
    device, site = case.device(name), site_of(case)
    assert device.control is not None
    curve = device.control.curve
    assert curve is not None
    added_kw = curve.power_kw(voltage_pu - device.control.centre_pu(site.time)[step])
    least_kw, most_kw = (kw[step] for kw in wiring.control_limits_kw(device, site))
    return np.asarray(
        np.clip(wiring.control_power_kw(device, site)[step] + added_kw, least_kw, most_kw)
    )
