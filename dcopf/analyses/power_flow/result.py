"""The answer of a power flow, or the reason why there is none."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dcopf.analyses.power_flow.problem import FlowProblem, State
from dcopf.analyses.results.network_state import further_table, further_tables, unbalance_rows
from dcopf.analyses.results.protocol import BaseResult
from dcopf.analyses.results.summary import network_rows
from dcopf.base.arrays import Floats
from dcopf.base.checks import Check
from dcopf.base.errors import InputError, VoltageCollapseError, listing
from dcopf.case.case import Case
from dcopf.devices.control import Control
from dcopf.network.audit import limit_checks

_NEGLIGIBLE = 1e-6  # in the unit of each limit
_TABLES = ("voltage_pu", "power_kw", "current_a", "loss_kw")


@dataclass(frozen=True, eq=False, repr=False)
class PowerFlow(BaseResult):
    """The result of `power_flow` or `network_flow`: the steady state of a network.

    Each frame except `violations` has a row for each step. A bipolar network has a column for each
    pole and each conductor, as in `Result`.
    """

    voltage_pu: pd.DataFrame
    """A column for each bus: its voltage in pu. A bus that nothing energises has 0."""
    power_kw: pd.DataFrame
    """The net injection in kW, with a column for each device, or for each bus without a case."""
    current_a: pd.DataFrame
    """A column for each line: its current in A, positive from its first bus to its second."""
    loss_kw: pd.DataFrame
    """A column for each line: the power that is lost in it, in kW."""
    violations: pd.DataFrame
    """A row for each limit and step at which the limit is violated. The columns are the `step`,
    the place (`where`), the name of the limit (`rule`), and the `excess` with its `unit`.
    """
    case: Case | None = None
    """The case, or None for the result of `network_flow`."""
    _solved: tuple[FlowProblem, State] | None = None

    @property
    def neutral_voltage_v(self) -> pd.DataFrame:
        """A column for each bipolar bus: the voltage of its neutral against earth, in V."""
        return further_table(self, "neutral_voltage_v")

    @property
    def unbalance_pu(self) -> pd.DataFrame:
        """A column for each bipolar bus: its positive minus its negative pole voltage, in pu."""
        return further_table(self, "unbalance_pu")

    def summary_rows(self) -> list[tuple[str, str]]:
        """Return the lines of the summary, as pairs of a label and a text."""
        hours = self.case.time.step_hours if self.case else None
        worst = self.violations.sort_values("excess", ascending=False).drop_duplicates("rule")
        return [
            *network_rows(self.voltage_pu, self.loss_kw, hours),
            *unbalance_rows(self),
            ("Violations", str(len(self.violations) or "none")),
            *(
                (f"  {limit}", f"by up to {excess:.3g} {unit}, at {where} in step {step}")
                for step, where, limit, excess, unit in worst.itertuples(index=False)
            ),
        ]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the frames by the names of their files, and the devices' `controls` if any."""
        index = self.voltage_pu.index.rename(self.voltage_pu.index.name or "step")
        tables = {name: getattr(self, name).set_axis(index) for name in _TABLES}
        if case := self.case:
            controls = {
                f"{device.name}.{key}": case.time.values(value)
                for device in case.devices
                for key, value in _numbers(device.control)
            }
            tables["controls"] = pd.DataFrame(controls, index)
        return tables | further_tables(self) | {"violations": self.violations}

    def __repr__(self) -> str:
        steps, buses = self.voltage_pu.shape
        return f"<PowerFlow: {steps} steps, {buses} buses, {len(self.violations)} violations>"


def _numbers(control: Control | None) -> Iterator[tuple[str, Any]]:
    """Its settings, each of which is a number or a series."""
    if control is None:
        return
    for key in ("power_kw", "voltage_pu", "droop_pu_per_kw", "min_kw", "max_kw", "filter_ms"):
        if (value := getattr(control, key)) is not None:
            yield key, value
    if not isinstance(control.off, float) or control.off:
        yield "off", control.off
    if control.dead_band_pu:
        yield "dead_band_pu", control.dead_band_pu
    for number, (voltage_pu, power_kw) in enumerate(control.curve_kw or (), 1):
        yield from ((f"point_{number}_pu", voltage_pu), (f"point_{number}_kw", power_kw))


def require_reference(problem: FlowProblem, index: pd.Index, advice: str) -> None:
    is_adrift = problem.unreferenced() & (problem.supply_kw + problem.load_kw > 0)
    if is_adrift.any():
        buses = listing(problem.circuit.buses[bus] for bus in np.flatnonzero(is_adrift.any(axis=0)))
        steps = listing(index[np.flatnonzero(is_adrift.any(axis=1))])
        raise InputError(f"nothing sets the voltage of bus {buses} at step {steps}; {advice}")


def solved_state(problem: FlowProblem, state: State, index: pd.Index) -> State:
    if not len(steps := np.flatnonzero(~state.is_solved)):
        return state
    shares = problem.at(steps).largest_loading()
    load_kw = problem.load_kw[steps].sum(axis=1)
    causes = (
        f"at step {step}, more power is fed in than the converters can take"
        if np.isnan(share)
        else f"at step {step}, at most {100 * share:.4g} % of the load can be served "
        f"({share * asked_kw:.4g} of {asked_kw:.4g} kW)"
        for step, share, asked_kw in zip(index[steps], shares, load_kw, strict=True)
    )
    heading = "no steady state" if np.isnan(shares).all() else "voltage collapse"
    raise VoltageCollapseError(
        f"{heading}: {listing(causes, most=3, separator='; ')}",
        pd.Series(shares, index[steps], name="largest_loading"),
    )


def assembled(
    problem: FlowProblem,
    state: State,
    power_kw: pd.DataFrame,
    other_checks: Iterable[tuple[str | list[str], Check]] = (),
) -> PowerFlow:
    circuit, index = problem.circuit, power_kw.index
    live_pu = np.where((state.voltage_pu > 0) & ~circuit.is_ac, state.voltage_pu, np.nan)
    return PowerFlow(
        voltage_pu=pd.DataFrame(state.voltage_pu, index, circuit.buses),
        power_kw=power_kw + 0.0,
        current_a=pd.DataFrame(state.current_a, index, circuit.line_names),
        loss_kw=pd.DataFrame(circuit.loss_kw(state.current_a), index, circuit.line_names),
        violations=violations(
            [*limit_checks(circuit, live_pu, state.current_a), *other_checks], index
        ),
        _solved=(problem, state),
    )


def violations(checks: Iterable[tuple[str | list[str], Check]], index: pd.Index) -> pd.DataFrame:
    rows = []
    for place, check in checks:
        excess: Floats = check.excess.reshape(len(check.excess), -1 if check.excess.size else 0)
        places = [place] if isinstance(place, str) else place
        rows += [
            (index[step], places[column], check.rule, excess[step, column], check.unit)
            for step, column in np.argwhere(excess > _NEGLIGIBLE)
        ]
    table = pd.DataFrame(rows, columns=["step", "where", "rule", "excess", "unit"])
    return table.sort_values("step", kind="stable", ignore_index=True)
