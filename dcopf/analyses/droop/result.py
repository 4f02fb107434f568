"""What optimising droop comes to."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from dcopf.analyses.droop.replay import Replay
from dcopf.analyses.droop.states import States
from dcopf.analyses.results.audit import fitting_schedules
from dcopf.analyses.results.folder import CASE_FILE
from dcopf.analyses.results.protocol import BaseResult, Files
from dcopf.analyses.results.result import Result
from dcopf.analyses.results.summary import figure, percent
from dcopf.case.case import Case, site_of
from dcopf.case.saving import case_text, unsavable_devices
from dcopf.devices import droop
from dcopf.devices.site import Site
from dcopf.model.block import ModelBlock
from dcopf.network.circuit import Circuit

_POINTS = ("step", "device", "voltage_pu", "power_kw")
_MOST_LISTED = 12


@dataclass(frozen=True, eq=False, repr=False)
class DroopSettings(BaseResult):
    """Set-points and gains under which every scenario and contingency keeps all limits."""

    status: Literal["optimal", "feasible"]
    expected_cost: float
    lower_bound: float | None
    """No settings cost less, since not even free redispatch in each state does."""
    gap: float | None
    case: Case
    """The given case with these controls, which are enforced."""
    tuned: tuple[str, ...]
    """The names of the devices that have got settings."""
    results: Mapping[str, Result]
    """The audited schedule of each scenario. The power flow of its own `case` gives it back."""
    probabilities: Mapping[str, float]
    contingencies: tuple[str, ...]
    points: pd.DataFrame
    """The voltage and the power of each device that follows a control, in each `scenario` and
    `step`. `contingency` is empty in normal operation."""
    flow_error_pu: float
    """The largest difference between any state and its power flow."""
    seconds: float

    @property
    def settings(self) -> pd.DataFrame:
        """A row for each tuned device and step. One that does not droop has no voltage, and a
        limit is empty where the curve ends at what the device can do.
        """
        site, frames = site_of(self.case), {}
        for device in map(self.case.device, self.tuned):
            control, values = device.control, site.time.values
            assert control is not None
            keys = ("voltage_pu", "droop_pu_per_kw", "dead_band_pu")
            columns = {"power_kw": values(control.power_kw)}
            columns |= {k: values(getattr(control, k) if control.curve else np.nan) for k in keys}
            for key, limit_kw in (("min_kw", control.min_kw), ("max_kw", control.max_kw)):
                columns[key] = values(np.nan if limit_kw is None else limit_kw)
            columns["off"] = values(control.off)
            frames[device.name] = pd.DataFrame(columns, site.time.index())
        if not frames:
            return pd.DataFrame()
        return pd.concat(frames, names=["device"])

    @property
    def droop_pu_per_kw(self) -> "pd.Series[float]":
        """By the name of each tuned device that droops."""
        controls = {name: self.case.device(name).control for name in self.tuned}
        droops = {name: own.droop_pu_per_kw for name, own in controls.items() if own and own.curve}
        return pd.Series(droops, name="droop_pu_per_kw", dtype=np.float64).rename_axis("device")

    @property
    def costs(self) -> pd.DataFrame:
        """A row for each scenario."""
        rows = {
            name: (self.probabilities[name], own.total_cost, own.lost_load_kwh)
            for name, own in self.results.items()
        }
        columns = ["probability", "total_cost", "lost_load_kwh"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("scenario")

    def summary_rows(self) -> list[tuple[str, str]]:
        count, costs = len(self.contingencies), self.costs
        proof = "optimal" if self.status == "optimal" else "feasible: a local optimum"
        bound = "none was computed"
        if self.lower_bound is not None:
            bound = f"{figure(self.lower_bound, 6)}, with free redispatch"
        droops = [(f"  {name}", f"{own:.3g} pu/kW") for name, own in self.droop_pu_per_kw.items()]
        return [
            ("Status", proof),
            ("Expected cost", figure(self.expected_cost, 6)),
            ("Lower bound", bound),
            *([] if self.gap is None else [("Gap", percent(self.gap))]),
            ("Scenarios", str(len(self.results))),
            ("Contingencies", f"{count}, at every step of each" if count else "none"),
            ("Droops", str(len(droops))),
            *droops[:_MOST_LISTED],
            ("Lost load", f"{figure(costs['probability'] @ costs['lost_load_kwh'])} kWh expected"),
            ("Audit", f"passed; the power flow gives each state to {self.flow_error_pu:.1g} pu"),
            ("Time", f"{self.seconds:.2f} s"),
        ]

    def tables(self) -> dict[str, pd.DataFrame]:
        settings = self.settings.reset_index()
        return {"settings": settings, "operating_points": self.points, "scenarios": self.costs}

    def _files(self) -> Files:
        text = None if unsavable_devices(self.case) else case_text(self.case)
        return super()._files() | {CASE_FILE: text}

    def _figures(self) -> dict[str, object]:
        names = ("status", "expected_cost", "lower_bound", "gap", "flow_error_pu")
        return {"study": "droop"} | {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return f"<DroopSettings: {self.status}, expected cost {self.expected_cost:.6g}>"


def points_table(
    names: Iterable[str], states: States, replays: Mapping[ModelBlock, Replay]
) -> pd.DataFrame:
    frames = [
        operating_points(block.site, block.network.circuit, replays[block].result).assign(
            scenario=name, contingency=contingency
        )
        for name, normal, others in zip(names, states.scenarios, states.contingencies, strict=True)
        for contingency, block in (("", normal), *others)
    ]
    return pd.concat(frames, ignore_index=True)[["scenario", "contingency", *_POINTS]]


def operating_points(site: Site, circuit: Circuit, result: Result) -> pd.DataFrame:
    """Of each device that has an enforced control, at each step."""
    schedules, steps = fitting_schedules(result, site), site.time.steps
    devices = list(filter(droop.is_enforced, site.devices))
    buses = [circuit.buses[droop.port_of(device, circuit)] for device in devices]
    columns = (
        np.tile(np.arange(steps), len(devices)),
        np.repeat([device.name for device in devices], steps),
        result.voltage_pu[buses].to_numpy().T.ravel(),
        np.ravel([device.terminal_injections(schedules[device.name])[-1] for device in devices]),
    )
    return pd.DataFrame(dict(zip(_POINTS, columns, strict=True)))
