"""The inputs of a case, in words."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from dcopf.case.candidates.planning import Planning
from dcopf.case.case import Case
from dcopf.case.constraints.records import Term
from dcopf.data.schema.record import Record
from dcopf.data.schema.time_of_use import TimeOfUse, as_table
from dcopf.devices.control import Control
from dcopf.network.circuit import Circuit
from dcopf.network.description import buses_of_kind

OF_THE_MODEL = (
    "The network is in steady state, and obeys the exact nonlinear power-flow equations.",
    "Powers are means over each step. They follow the voltage only where a load says so.",
    "Each solve knows its own prices, demand and weather. Money is in the currency of the case.",
    "Storage, a grid connection, a converter or a shifting load goes one way in a step.",
)


def setting_rows(case: Case) -> Iterator[tuple[str, str]]:
    yield "time", ", ".join(_settings(case.time))
    if network := case.network:
        circuit = Circuit.of(network)
        bipolar, ac = (buses_of_kind(network, kind) for kind in ("bipolar", "ac"))
        levels = Counter(
            "AC"
            if is_ac
            else f"{'±' if bus in bipolar else ''}{volts:g} V{' AC' if bus in ac else ''}"
            for bus, volts, is_ac in zip(
                circuit.buses, circuit.bus_nominal_v, circuit.is_ac, strict=True
            )
        )
        limited = sum(line.max_current_a is not None for line in network.lines)
        own_limits = sum(bool(bus.v_min_pu or bus.v_max_pu) for bus in network.buses)
        parts = [
            ", ".join(
                f"{count} bus{'es' if count > 1 else ''} at {level}"
                for level, count in levels.items()
            )
            + f", from {network.v_min_pu:g} to {network.v_max_pu:g} pu",
            f"{len(network.lines)} lines of {_value(circuit.r_ohm)} Ω, {limited} rated"
            if network.lines
            else "",
            (f"{own_limits} buses have limits of their own" if own_limits else ""),
        ]
        yield "network", "; ".join(filter(None, parts))
    for name in ("demand_response", "reserve", "security", "horizon_end", "emissions"):
        if (table := getattr(case, name)) is not None and (text := ", ".join(_settings(table))):
            yield name, text
    for part in (*case.devices, *case.constraints, *case.objectives, *case.uncertainty):
        yield part.label(part), ", ".join(_settings(part))


def plan_rows(plan: Planning) -> Iterator[tuple[str, str]]:
    lists = (
        "battery",
        "pv",
        "wind",
        "generator",
        "converter",
        "cable",
        "line",
        "outage",
        "technology",
    )
    yield "plan", ", ".join(_settings(plan.model_copy(update=dict.fromkeys(lists))))
    used = dict.fromkeys(name for battery in plan.battery for name in battery.technologies)
    for key in lists:
        parts = (
            [plan.catalogue()[name] for name in used] if key == "technology" else getattr(plan, key)
        )
        for part in parts:
            yield f"plan: {key} {getattr(part, 'name', '')}", ", ".join(_settings(part))


def _is_assumed(table: Record) -> bool:
    return not isinstance(table, Control) or table.enforced


def _settings(record: Record, prefix: str = "") -> Iterator[str]:
    for key, value in record:
        if isinstance(value, Record):
            yield from _settings(value, f"{prefix}{key}.") if _is_assumed(value) else ()
        elif (
            isinstance(value, tuple)
            and all(isinstance(item, Record) for item in value)
            and key != "terms"
        ):
            for position, item in enumerate(value):
                yield from _settings(item, f"{prefix}{key}.{position}.")
        elif value is not None and key != "name" and not _is_unused(record, key):
            yield f"{prefix}{key}\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{_value(value)}"


def _is_unused(record: Record, key: str) -> bool:
    """Whether it is at a default of 0, 1 or false."""
    default, value = type(record).model_fields[key].default, getattr(record, key)
    return isinstance(value, int | float) and value == default and default in (0, 1)


def _term(term: Term) -> str:
    weight = _value(term.weight)
    factors = [f"({weight})" if " to " in weight else weight, term.quantity]
    delay = f" {term.delay_steps} steps earlier" if term.delay_steps else ""
    return " × ".join(filter(None, factors)) + delay


def _value(value: object) -> str:
    if isinstance(value, TimeOfUse) and value.by_days:
        return f"({'; '.join(f'{days}: {_value(inner)}' for days, inner in value.by_days)})"
    if isinstance(value, TimeOfUse):
        changes = (f"{level:g} from {clock}" for clock, level in as_table(value).items())
        return f"({'; '.join(changes)})"
    if isinstance(value, tuple) and value and isinstance(value[0], Term):
        return " + ".join(map(_term, value))
    if isinstance(value, tuple) and all(isinstance(item, str) for item in value):
        return f"({', '.join(value)})"
    if isinstance(value, np.ndarray):
        low, high = f"{value.min():.4g}", f"{value.max():.4g}"
        return low if low == high else f"{low} to {high}"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)
