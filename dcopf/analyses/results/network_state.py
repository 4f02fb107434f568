"""What schedules and power flows alike can tell of the network's state."""

from typing import Protocol

import numpy as np
import pandas as pd

from dcopf.case.case import Case, circuit_of


class HasNetworkState(Protocol):
    @property
    def case(self) -> Case | None: ...
    @property
    def voltage_pu(self) -> pd.DataFrame: ...
    @property
    def current_a(self) -> pd.DataFrame: ...


def further_tables(state: HasNetworkState) -> dict[str, pd.DataFrame]:
    """Those that only its kind of network has. They need the case."""
    if state.case is None or state.case.network is None:
        return {}
    arrays = (frame.to_numpy(np.float64) for frame in (state.voltage_pu, state.current_a))
    return {
        name: pd.DataFrame(values + 0.0, state.voltage_pu.index, columns)
        for name, (values, columns) in circuit_of(state.case).further_tables(*arrays).items()
    }


def further_table(state: HasNetworkState, name: str) -> pd.DataFrame:
    return further_tables(state).get(name, pd.DataFrame(index=state.voltage_pu.index))


def unbalance_rows(state: HasNetworkState) -> list[tuple[str, str]]:
    if "unbalance_pu" not in (tables := further_tables(state)):
        return []
    neutral_v, unbalance_pu = (tables[n].abs().max() for n in ("neutral_voltage_v", "unbalance_pu"))
    return [
        ("Neutral voltage", f"at most {neutral_v.max():.1f} V (bus {neutral_v.idxmax()})"),
        ("Unbalance", f"at most {unbalance_pu.max():.4f} pu (bus {unbalance_pu.idxmax()})"),
    ]
