"""The inputs of a case, in words."""

from collections.abc import Iterator

import numpy as np

from dcopf.case.case import Case
from dcopf.schema.record import Record
from dcopf.schema.time_of_use import TimeOfUse, by_clock

OF_THE_MODEL = (
    "The network is in steady state, and obeys the exact direct-current equations.",
    "Powers are means over each step, and do not depend on the voltage.",
    "Prices, demand and weather are known in advance. Money is in the currency of the case.",
    "Efficiencies are constant. A battery, a grid tie or a shifting load goes one way in a step.",
)


def setting_rows(case: Case) -> Iterator[tuple[str, str]]:
    yield "time", ", ".join(_settings(case.time))
    if network := case.network:
        r_ohm = _value(np.array([line.resistance_ohm for line in network.lines]))
        limited = sum(line.max_current_a is not None for line in network.lines)
        yield (
            "network",
            f"{len(network.bus_names)} buses at {network.nominal_voltage_v:g} V, from "
            f"{network.v_min_pu:g} to {network.v_max_pu:g} pu; {len(network.lines)} lines of "
            f"{r_ohm} Ω, {limited} of them with a current limit"
            + f"; {len(network.buses)} buses have limits of their own"
            * bool(network.buses),
        )
    yield "demand_response", ", ".join(_settings(case.demand_response))
    for device in case.devices:
        yield device.label(device), ", ".join(_settings(device))


def _settings(record: Record, prefix: str = "") -> Iterator[str]:
    for key, value in record:
        if isinstance(value, Record):
            yield from _settings(value, f"{prefix}{key}.") if key != "control" else ()
        elif value is not None and key != "name":
            yield f"{prefix}{key}\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{_value(value)}"


def _value(value: object) -> str:
    if isinstance(value, TimeOfUse):
        changes = (f"{level:g} from {clock}" for clock, level in by_clock(value).items())
        return f"({'; '.join(changes)})"
    if isinstance(value, np.ndarray):
        low, high = f"{value.min():.4g}", f"{value.max():.4g}"
        return low if low == high else f"{low} to {high}"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)
