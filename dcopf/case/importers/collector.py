"""Gathers the parts of a case as plain tables, and the lists of what is dropped and assumed."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from scipy.cluster.hierarchy import DisjointSet

from dcopf.base.errors import InputError
from dcopf.case.case import checked_case
from dcopf.case.importers.imported import Imported
from dcopf.case.importers.rows import Row
from dcopf.case.importers.units import UNLIMITED_KW, Cost, Table, Unit, convex_cost
from dcopf.case.validation import checked_parts
from dcopf.data.schema.context import Context
from dcopf.devices.kinds import device_kinds

ASSUMED_PRICE_PER_KWH = 0.1
FREED_SET_POINTS = "power set-points of converters, which now hold only in a power flow"
HAS_DC_GRID = "it has a DC grid, and an import takes only that; it cannot be kept as AC"
_ASSUMED_BAND_PU = 0.9, 1.1


@dataclass
class Collector:
    name: str
    keeps_ac: bool = False
    lines: list[dict[str, Any]] = field(default_factory=list)
    limits_pu: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    levels_v: dict[str, float] = field(default_factory=dict)
    """Of the buses that are not at the nominal voltage."""
    devices: list[Table] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    forced_kw: dict[str, tuple[float, float]] = field(default_factory=dict)
    """By device, a range of injection that its own keys cannot express."""
    further_costs: dict[str, Cost] = field(default_factory=dict)
    """By device, the fixed and linear costs that its own keys cannot express."""
    dropped: Counter[str] = field(default_factory=Counter)
    assumed: dict[str, None] = field(default_factory=dict)

    def drop(self, what: str, count: int = 1) -> None:
        self.dropped[what] += count

    def assume(self, what: str) -> None:
        self.assumed[what] = None

    def if_ac(self, row: Row, key: str) -> float:
        """A cell that only AC has a use for. Otherwise it stays unread, and so is listed."""
        return row.number(key, 0) if self.keeps_ac else 0.0

    def line(
        self, first: str, second: str, r_ohm: float, max_current_a: float, x_ohm: float = 0
    ) -> None:
        """The limit is the direct current that carries the rated power."""
        if first == second:
            self.drop("lines from a bus to itself")
            return
        self.drop("negative resistances, which are now 0", r_ohm < 0)
        keys = {"x_ohm": x_ohm} if self.keeps_ac else {}
        if 0 < max_current_a < 1e7:
            keys["max_current_a"] = max_current_a / (math.sqrt(3) if self.keeps_ac else 1)
        self.lines.append({"from": first, "to": second, "r_ohm": max(r_ohm, 0), **keys})

    def add(self, kind: str, name: str, bus: str, **fields: Any) -> None:
        self.devices.append((kind, {"name": name, "bus": bus, **fields}))

    def demand(self, name: str, bus: str, demand_kw: float, **shares: float) -> None:
        """A negative demand is a source that cannot be curtailed."""
        if demand_kw < 0:
            self.add("pv", name, bus, available_kw=-demand_kw, dispatch="must_take")
            self.drop("voltage dependence of negative loads", any(shares.values()))
        elif demand_kw != 0:
            self.add("load", name, bus, demand_kw=demand_kw, **shares)

    def reactive_demand(self, name: str, bus: str, demand_kvar: float) -> None:
        """It goes to the load of this name that was just added, or else to a load of its own."""
        if not demand_kvar:
            return
        if self.devices and self.devices[-1][0] == "load" and self.devices[-1][1]["name"] == name:
            self.devices[-1][1]["demand_kvar"] = demand_kvar
        else:
            self.add("load", f"{name}_reactive", bus, demand_kw=0, demand_kvar=demand_kvar)

    def conductance(self, name: str, buses: Sequence[str], nominal_kw: float) -> None:
        """A shunt that draws this at nominal voltage, in equal parts at its buses."""
        for bus in dict.fromkeys(buses):
            own = name if len(buses) == 1 else f"{name}_at{bus}"
            self.demand(own, bus, nominal_kw / len(buses), constant_resistance_share=1)

    def assumed_cost(self) -> Cost:
        self.assume(f"a price of {ASSUMED_PRICE_PER_KWH} per kWh where none is given")
        return Cost(per_kwh=ASSUMED_PRICE_PER_KWH)

    def polynomial_cost(self, fixed: float, per_mwh: float, per_mw2h: float) -> Cost:
        self.drop("square costs that are not convex", per_mw2h < 0)
        return Cost(fixed, per_mwh / 1000, max(per_mw2h, 0) / 1e6)

    def piecewise_cost(self, points_mw: Iterable[tuple[float, float]]) -> Cost:
        cost, is_exact = convex_cost([(1000 * mw, amount) for mw, amount in points_mw])
        self.drop("downward bends in piecewise costs, which are now convex", not is_exact)
        return cost

    def imported(self, nominal_voltage_v: float) -> Imported:
        """Checks all parts together, so that all their faults come out at once."""
        if not self.lines:
            raise InputError("there is no line in service")
        buses = dict.fromkeys(line[end] for line in self.lines for end in ("from", "to"))
        self._keep_devices_at(set(buses), "devices at a bus with no line in service")
        if supplied := self._supplied(buses):
            self._keep_devices_at(supplied, "devices that no line joins to a dispatchable source")
        held_pu = self._add_units()
        if not any(kind == "load" for kind, _ in self.devices):
            self._rate_grids_by_their_lines(nominal_voltage_v)
        sections = {
            "time": {"step_minutes": 60, "steps": 1},
            "network": self._network(nominal_voltage_v, self._bands_pu(buses, held_pu)),
            **self._constraints_and_objectives(),
        }
        devices = [(device_kinds()[kind], own) for kind, own in self.devices]
        parts = checked_parts(sections, devices, Context())
        dropped = tuple(_printable(f"{what} ({n})") for what, n in self.dropped.items() if n)
        notes = [*(f"Dropped: {x}." for x in dropped), *(f"Assumed: {x}." for x in self.assumed)]
        name = _printable(self.name)
        form = "kept as AC" if self.keeps_ac else "run as direct current"
        description = "\n\n".join([f"Sourced from {name}, and {form}.", *notes])
        return Imported(checked_case(parts, name, description), dropped, tuple(self.assumed))

    def _keep_devices_at(self, buses: set[str], others: str) -> None:
        count = len(self.devices) + len(self.units)
        self.devices = [(kind, own) for kind, own in self.devices if own["bus"] in buses]
        self.units = [unit for unit in self.units if unit.bus in buses]
        self.drop(others, count - len(self.devices) - len(self.units))

    def _supplied(self, buses: Iterable[str]) -> set[str]:
        islands = DisjointSet(buses)
        for line in self.lines:
            islands.merge(line["from"], line["to"])
        sources = {islands[u.bus] for u in self.units if u.most_kw > 0 or u.kind == "grid"}
        return {bus for bus in buses if islands[bus] in sources}

    def _add_units(self) -> dict[str, tuple[float, bool]]:
        """Gives each held voltage by bus, and whether the limits of the bus must hold it."""
        supply_kw = sum(max(unit.most_kw, 0) for unit in self.units) + sum(
            own.get("available_kw", 0) + own.get("max_discharge_kw", 0) for _, own in self.devices
        )
        held_pu: dict[str, tuple[float, bool]] = {}
        for unit in self.units:
            if unit.least_kw > unit.most_kw:
                raise InputError(f"{unit.name}: its lower limit of power is above the upper one")
            tables = self._tables(unit, supply_kw - max(unit.most_kw, 0))
            self.devices += tables
            if self.keeps_ac:
                self._rate_apparent_power(unit, *tables[0])
            if unit.voltage_pu is not None:
                if held_pu.get(unit.bus, (unit.voltage_pu,))[0] != unit.voltage_pu:
                    raise InputError(f"bus {unit.bus} is held at two different voltages")
                held_pu[unit.bus] = unit.voltage_pu, tables[0][0] != "grid"
        return held_pu

    def _rate_apparent_power(self, unit: Unit, kind: str, keys: dict[str, Any]) -> None:
        if kind == "grid":
            self.drop("limits on the reactive power of grid connections", unit.most_kvar > 0)
        elif unit.most_kvar or unit.kind == "grid":
            most_kw = max(abs(unit.least_kw), abs(unit.most_kw))
            keys["max_kva"] = math.hypot(most_kw, unit.most_kvar or most_kw)
            self.assume("that limits on P and Q are one max_kva, through their farthest corner")

    def _tables(self, unit: Unit, others_kw: float) -> list[Table]:
        single = unit.as_one_device()
        if single is None and unit.least_kw < -others_kw < unit.most_kw + 1e-9:
            unit = replace(unit, least_kw=min(-others_kw, unit.most_kw))
            self.assume(f"that {unit.name} takes no more than all other sources can give")
        if single is None and unit.least_kw < -UNLIMITED_KW / 2:
            is_curved = bool(unit.cost.per_kw2h or unit.bends_kw)
            self.drop("curves in the costs of units that can take power without limit", is_curved)
            if unit.most_kw < 0:
                self.forced_kw[unit.name] = unit.least_kw, unit.most_kw
            tangent = Cost(unit.cost.at(0), unit.cost.price_above(0))
            unit = replace(unit, kind="grid", cost=tangent, most_kw=max(unit.most_kw, 0))
            single = unit.as_one_device()
        tables, fixed_per_hour = ([single[0]], single[1]) if single else unit.as_generators()
        self.further_costs[unit.name] = Cost(fixed_per_hour)
        return tables

    def _rate_grids_by_their_lines(self, nominal_voltage_v: float) -> None:
        """With no load, only ratings give a solve its scale, and "no limit" is far too large.

        The new rating never binds: it is what the lines of the bus carry at 2 pu.
        """
        carried_kw: dict[str, float] = defaultdict(float)
        for line in self.lines:
            voltage_v = self.levels_v.get(line["from"], nominal_voltage_v)
            shorted_a = voltage_v / line["r_ohm"] if line["r_ohm"] else math.inf
            for end in ("from", "to"):
                carried_kw[line[end]] += 2 * voltage_v * line.get("max_current_a", shorted_a) / 1000
        counts = Counter(own["bus"] for _, own in self.devices)
        for _, own in self.devices:
            for key in ("max_import_kw", "max_export_kw"):
                is_unlimited = own.get(key) == UNLIMITED_KW and counts[own["bus"]] == 1
                if is_unlimited and carried_kw[own["bus"]] < UNLIMITED_KW:
                    own[key] = carried_kw[own["bus"]]
                    self.assume("that no limit, with no load, is twice what the lines can carry")

    def _bands_pu(
        self, buses: Iterable[str], held_pu: dict[str, tuple[float, bool]]
    ) -> dict[str, tuple[float, float]]:
        bands = {}
        for bus in buses:
            low, high = self.limits_pu.get(bus, (None, None))
            if low is None or high is None:
                self.assume("voltage limits of 0.9 and 1.1 pu where none are given")
            low = min(_ASSUMED_BAND_PU[0], high or 1) if low is None else low
            high = max(_ASSUMED_BAND_PU[1], low) if high is None else high
            if bus in held_pu:
                voltage_pu, is_pinned = held_pu[bus]
                if not low <= voltage_pu <= high:
                    self.assume(f"limits at bus {bus} wide enough for the voltage held there")
                low = voltage_pu if is_pinned else min(low, voltage_pu)
                high = voltage_pu if is_pinned else max(high, voltage_pu)
            bands[bus] = low, high
        return bands

    def _network(self, voltage_v: float, bands: dict[str, tuple[float, float]]) -> dict[str, Any]:
        counts, keys = Counter(bands.values()), ("v_min_pu", "v_max_pu")
        usual = max(counts, key=lambda band: (counts[band], band[1] - band[0]))
        own: dict[str, dict[str, float]] = {
            bus: dict(zip(keys, band, strict=True)) for bus, band in bands.items() if band != usual
        }
        for bus in filter(self.levels_v.__contains__, bands):
            own.setdefault(bus, {})["nominal_voltage_v"] = self.levels_v[bus]
        return {
            "kind": "ac" if self.keeps_ac else "monopolar",
            "nominal_voltage_v": voltage_v,
            **dict(zip(keys, usual, strict=True)),
            "lines": self.lines,
            "buses": [{"bus": bus, **fields} for bus, fields in own.items()],
        }

    def _constraints_and_objectives(self) -> dict[str, list[dict[str, Any]]]:
        names = {own["name"] for _, own in self.devices}
        constraints = [
            {"name": f"{name}_power", "terms": {f"{name}.power_kw": 1}}
            | {"at_least": least_kw, "at_most": most_kw}
            for name, (least_kw, most_kw) in self.forced_kw.items()
            if name in names
        ]
        objectives = [
            {"name": f"{name}_cost", "terms": _terms(name, cost)}
            for name, cost in self.further_costs.items()
            if name in names and any(cost)
        ]
        return {"constraint": constraints, "objective": objectives}


def _terms(name: str, cost: Cost) -> list[dict[str, Any]]:
    """An objective must name a quantity, even if its price is 0."""
    constant = [{"weight": cost.fixed_per_hour}] if cost.fixed_per_hour else []
    return [{"quantity": f"{name}.power_kw", "weight": cost.per_kwh}, *constant]


def _printable(text: str) -> str:
    """Names from a file end up in a comment and on a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
