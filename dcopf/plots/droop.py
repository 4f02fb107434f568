"""Droop curves, with the points at which the devices run."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from dcopf.analyses.droop.result import DroopSettings, operating_points
from dcopf.analyses.results.result import Result
from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, unknown
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.data.schema.fields import whole_number_problems
from dcopf.devices import wiring
from dcopf.plots import style
from dcopf.plots.arguments import plot_of

_SAMPLES = 2001


@plot_of(DroopSettings, Result)
def droop_curves(
    case: Case,
    result: DroopSettings | Result,
    ax: Axes | None = None,
    *,
    step: int | None = None,
    devices: list[str] | None = None,
) -> Axes:
    """The enforced curves at one step, with a dot for each scenario and a cross for each
    contingency. By default it is the step with the widest range of voltages, and the largest
    devices.
    """
    cases = [case]
    if isinstance(result, DroopSettings):
        points, cases = result.points, [own.case or case for own in result.results.values()]
    else:
        points = operating_points(site_of(case), circuit_of(case), result).assign(contingency="")
    names = _chosen(case, points, devices)
    points = points[points["device"].isin(names)]
    if step is None:
        step = int(points.groupby("step")["voltage_pu"].agg(lambda pu: np.ptp(pu)).argmax())
    elif whole_number_problems("step", step, 0) or step >= case.time.steps:
        raise InputError(f"step: must be from 0 to {case.time.steps - 1}, not {step!r}")
    ax, circuit, points = style.axes(ax), circuit_of(case), points[points["step"] == step]
    band_pu = circuit.v_min_pu, circuit.v_max_pu
    seen_pu = np.append(points["voltage_pu"], band_pu)
    voltage_pu = np.linspace(seen_pu.min() - 0.005, seen_pu.max() + 0.005, _SAMPLES)
    entries: list[tuple[Artist, str]] = []
    for name, colour in zip(names, style.PALETTE, strict=False):
        for own in cases:  # the weather moves the ends of a curve
            (line,) = ax.plot(
                _power_kw(own, name, step, voltage_pu), voltage_pu, color=colour, lw=1
            )
        entries.append((line, style.short(name)))
        for has_lost, marker in ((False, "o"), (True, "x")):
            at = points[(points["device"] == name) & ((points["contingency"] != "") == has_lost)]
            ax.plot(at["power_kw"], at["voltage_pu"], marker, color=colour, ms=5, zorder=3)
    entries.append((Line2D([], [], color="k", marker="o", ms=5, ls=""), "normal"))
    if (points["contingency"] != "").any():
        entries.append((Line2D([], [], color="k", marker="x", ms=5, ls=""), "after a contingency"))
    for limit_pu in band_pu:
        ax.axhline(limit_pu, color=style.GREY, linewidth=0.8, linestyle=":")
    reach_kw = 3 * float(points["power_kw"].abs().max()) or np.inf  # a grid's rating may be huge
    ax.set_xlim(*np.clip(ax.get_xlim(), -reach_kw, reach_kw))
    ax.set_xlabel(f"Power given at step {step} (kW)")
    return style.finish(ax, "Voltage (pu)", entries)


def _chosen(case: Case, points: pd.DataFrame, given: list[str] | None) -> list[str]:
    names = [d.name for d in case.devices if d.control and d.control.enforced and d.control.curve]
    if not names:
        raise InputError("droop_curves: no device has an enforced droop")
    if given is None:
        sizes = points["power_kw"].abs().groupby(points["device"]).max()
        largest = set(sizes[names].nlargest(style.MOST_SERIES).index)
        return [name for name in names if name in largest]
    given = [given] if isinstance(given, str) else list(given)
    if not 0 < len(given) <= style.MOST_SERIES:
        raise InputError(f"devices: name from 1 to {style.MOST_SERIES}, not {len(given)}")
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
