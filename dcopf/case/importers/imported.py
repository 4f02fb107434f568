"""What every importer hands back."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from dcopf.base.errors import InputError
from dcopf.case.case import Case, checked_case
from dcopf.case.validation import checked_parts
from dcopf.data.schema.context import Context
from dcopf.devices.kinds import device_kinds

ASSUMED_PRICE_PER_KWH = 0.1


@dataclass(frozen=True)
class Imported:
    case: Case
    """One step of an hour. Its description repeats the two lists below."""
    dropped: tuple[str, ...]
    """What the source holds and the case does not."""
    assumed: tuple[str, ...]
    """What the case needs and the source does not give."""


@dataclass
class Collector:
    """Gathers the parts of a case as plain tables, so that all their faults come out together."""

    name: str
    lines: list[dict[str, Any]] = field(default_factory=list)
    limits_pu: dict[str, tuple[float, float]] = field(default_factory=dict)
    devices: list[tuple[str, dict[str, Any]]] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    assumed: dict[str, None] = field(default_factory=dict)

    def drop(self, what: str, count: Any = 1) -> None:
        self.dropped[what] += int(count)

    def assume(self, what: str) -> None:
        self.assumed[what] = None

    def line(self, first: str, second: str, r_ohm: float, max_current_a: float) -> None:
        limit = {"max_current_a": max_current_a} if 0 < max_current_a < 1e7 else {}
        self.lines.append({"from": first, "to": second, "r_ohm": r_ohm, **limit})

    def add(self, kind: str, name: str, bus: str, **fields: Any) -> None:
        self.devices.append((kind, {"name": name, "bus": bus, **fields}))

    def demand(self, name: str, bus: str, demand_kw: float) -> None:
        """A negative demand is a source that cannot be curtailed."""
        if demand_kw < 0:
            self.add("pv", name, bus, available_kw=-demand_kw, dispatch="must_take")
        elif demand_kw != 0:
            self.add("load", name, bus, demand_kw=demand_kw)

    def price(self, per_kwh: float | None) -> float:
        if per_kwh is None:
            self.assume(f"a price of {ASSUMED_PRICE_PER_KWH} per kWh where none is given")
        return ASSUMED_PRICE_PER_KWH if per_kwh is None else per_kwh

    def imported(self, nominal_voltage_v: float) -> Imported:
        if not self.lines:
            raise InputError(f"{self.name} has no line in service")
        buses = {line[end] for line in self.lines for end in ("from", "to")}
        devices = [(device_kinds()[kind], own) for kind, own in self.devices if own["bus"] in buses]
        self.drop("devices at a bus with no line in service", len(self.devices) - len(devices))
        limits = {bus: band for bus, band in self.limits_pu.items() if bus in buses}
        if len(limits) < len(buses):
            self.assume("voltage limits of 0.9 and 1.1 pu where none are given")
        usual = (
            Counter(limits.values()).most_common(1)[0][0]
            if len(limits) == len(buses)
            else (0.9, 1.1)
        )
        for _, own in devices:
            low, high = limits.get(own["bus"], usual)
            if not low <= own.get("voltage_pu", low) <= high:
                limits[own["bus"]] = min(low, own["voltage_pu"]), max(high, own["voltage_pu"])
                self.assume(f"limits at bus {own['bus']} wide enough for the voltage held there")
        keys = "v_min_pu", "v_max_pu"
        network = {
            "nominal_voltage_v": nominal_voltage_v,
            **dict(zip(keys, usual, strict=True)),
            "lines": self.lines,
            "buses": [
                {"bus": bus, **dict(zip(keys, band, strict=True))}
                for bus, band in limits.items()
                if band != usual
            ],
        }
        try:
            sections = {"time": {"step_minutes": 60, "steps": 1}, "network": network}
            parts = checked_parts(sections, devices, Context())
        except InputError as error:
            raise InputError(*error.within(self.name)) from None
        dropped = tuple(f"{what} ({count})" for what, count in self.dropped.items() if count)
        notes = [*(f"Dropped: {x}." for x in dropped), *(f"Assumed: {x}." for x in self.assumed)]
        description = "\n\n".join([f"Sourced from {self.name}, and run as direct current.", *notes])
        case = checked_case(parts, self.name, description)
        return Imported(case, dropped, tuple(self.assumed))
