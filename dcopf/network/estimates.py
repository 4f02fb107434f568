"""How much the lines can carry, and how much they are likely to."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dcopf.base.arrays import Floats, Mask, of_the_others
from dcopf.network.circuit import Circuit


class ReactiveRanges(NamedTuple):
    most_kvar: Floats
    """By bus and step, a bound on the size of all but the grids' reactive power."""
    plausible_kvar: float
    """More than is likely to flow, however large the ratings."""


@dataclass(frozen=True, eq=False)
class BusRanges:
    """What the devices can do at each bus (rows) and step (columns)."""

    supply_kw: Floats
    intake_kw: Floats
    held_voltage_pu: Floats
    """NaN where the voltage is free."""
    plausible_kw: float
    """More than is likely to flow, however large the ratings."""
    is_set_by_control: Mask | bool = False
    """By bus: its voltage may move even if it has no line."""
    reactive: ReactiveRanges | None = None
    """If there are AC lines."""
    is_tied: Mask | None = None
    """By bipolar bus, if there are any, and step: where power passes freely between the poles."""

    def at(self, buses: Mask) -> "BusRanges":
        """For one section, which holds all bipolar buses or none."""
        kvar = self.reactive
        return replace(
            self,
            supply_kw=self.supply_kw[buses],
            intake_kw=self.intake_kw[buses],
            held_voltage_pu=self.held_voltage_pu[buses],
            is_set_by_control=np.broadcast_to(self.is_set_by_control, buses.shape)[buses],
            reactive=kvar._replace(most_kvar=kvar.most_kvar[buses]) if kvar else None,
        )


def reachable_current(circuit: Circuit, ranges: BusRanges) -> Floats:
    """A current that no line reaches in any schedule.

    Current runs downhill from sources to sinks, so no line carries more than all sources give,
    than all sinks take, or than the voltage band can drive through it. No bus is both at once.
    """
    supply_kw, intake_kw = ranges.supply_kw, ranges.intake_kw
    as_source = np.minimum(supply_kw.sum(axis=0), of_the_others(intake_kw))
    as_sink = np.minimum(of_the_others(supply_kw), intake_kw.sum(axis=0))
    through_kw = np.maximum(as_source, as_sink).min(axis=0)
    band_pu = circuit.widest_drop_pu
    driven = band_pu / np.maximum(circuit.impedance_pu_per_kw, 1e-30) if band_pu else np.inf
    driven = np.broadcast_to(driven, circuit.r_ohm.shape)
    current: Floats = 1.01 * np.minimum(through_kw / circuit.v_min_pu, driven[:, None])
    return current


def typical_flow(circuit: Circuit, ranges: BusRanges) -> tuple[Floats, float]:
    """Each line's flow if the largest source served every sink, or every source the largest sink;
    and the widest drop of voltage in the first.

    Scaling by it keeps a feeder's twigs as accurate as its trunk.
    """
    if not circuit.line_names:
        return np.empty(0), 0
    peaks = np.column_stack([ranges.supply_kw.max(axis=1), ranges.intake_kw.max(axis=1)])
    peaks = peaks.clip(max=ranges.plausible_kw)
    # A leak to ground at the largest bus of each part makes the system regular.
    leaking = circuit.largest_buses(peaks.max(axis=1))
    first, second, count = circuit.from_bus, circuit.to_bus, len(peaks)
    rows, columns = (
        np.concatenate([first, second, *ends, leaking])
        for ends in ((first, second), (second, first))
    )
    weights = np.repeat([1, -1, 1e3], [2 * len(first), 2 * len(first), len(leaking)])
    factors = splu(sparse.csc_array((weights, (rows, columns)), (count, count)))
    potentials = factors.solve(peaks)
    signed = potentials[first] - potentials[second]
    drops = circuit.drop_pu_per_kw * signed[:, 1]
    voltages = factors.solve(np.bincount(first, drops, count) - np.bincount(second, drops, count))
    flows = np.abs(signed).max(axis=1)
    smallest = peaks[peaks > 0].min() if peaks.any() else 1.0
    return np.maximum(flows, max(smallest, 1e-3 * flows.max())), float(np.ptp(voltages))
