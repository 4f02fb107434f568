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
    """The result of `optimise_droop`: set-points and gains that keep all limits in every state.

    A state is one scenario, either in normal operation or after one contingency.
    """

    status: Literal["optimal", "feasible"]
    """`optimal` if the proven gap is within the one that was asked for, and else `feasible`."""
    expected_cost: float
    """The mean cost of the scenarios, weighted by their probabilities."""
    lower_bound: float | None
    """A lower bound on the expected cost with free redispatch in each state, and therefore with
    any settings. It is None if no bound was computed.
    """
    gap: float | None
    """The relative gap between `expected_cost` and `lower_bound`, or None without a bound."""
    case: Case
    """A copy of the given case in which the devices have these settings as enforced controls."""
    tuned: tuple[str, ...]
    """The names of the devices that received settings."""
    results: Mapping[str, Result]
    """The audited schedule of each scenario. The power flow of its own `case` reproduces it."""
    probabilities: Mapping[str, float]
    """The probability of each scenario, by its name."""
    contingencies: tuple[str, ...]
    """The names of the contingencies under which the settings keep all limits."""
    points: pd.DataFrame
    """The operating points of the devices that follow a control. The columns are `scenario`,
    `contingency` (empty in normal operation), `step`, `device`, `voltage_pu` and `power_kw`.
    """
    flow_error_pu: float
    """The largest difference in voltage between any state and its power flow, in pu."""
    seconds: float
    """The time that the optimisation took, in seconds."""

    @property
    def settings(self) -> pd.DataFrame:
        """The controls, with a row for each tuned device and step.

        The columns are keys of `Control`: `power_kw`, `voltage_pu`, `droop_pu_per_kw`,
        `dead_band_pu`, `min_kw`, `max_kw` and `off`. A device without a droop has NaN for the
        voltage, the droop and the dead band. A limit is NaN if the curve ends at the rating.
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
        """The droop in pu per kW, by the name of each tuned device that has one."""
        controls = {name: self.case.device(name).control for name in self.tuned}
        droops = {name: own.droop_pu_per_kw for name, own in controls.items() if own and own.curve}
        return pd.Series(droops, name="droop_pu_per_kw", dtype=np.float64).rename_axis("device")

    @property
    def costs(self) -> pd.DataFrame:
        """A row for each scenario, with its `probability`, `total_cost` and `lost_load_kwh`."""
        rows = {
            name: (self.probabilities[name], own.total_cost, own.lost_load_kwh)
            for name, own in self.results.items()
        }
        columns = ["probability", "total_cost", "lost_load_kwh"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("scenario")

    def summary_rows(self) -> list[tuple[str, str]]:
        """Return the lines of the summary, as pairs of a label and a text."""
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
        """Return `settings`, `points` and `costs` by the names of their files."""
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
