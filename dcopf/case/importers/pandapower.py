"""A pandapower net: its DC part if it has one, and else its AC part run as direct current."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from dcopf.base.errors import InputError
from dcopf.case.importers.imported import Collector, Imported

_DC_TABLES = ("bus_dc", "line_dc", "load_dc", "source_dc", "vsc")
_AC_TABLES = ("bus", "line", "trafo", "switch", "load", "sgen", "gen", "storage", "ext_grid")
_UNLIMITED_KW = 1e9


def from_pandapower(net: Any) -> Imported:
    """Buses are named by their index. Converters, sources and external grids become grid
    connections.
    """
    if not isinstance(net, Mapping) or not isinstance(net.get("bus"), pd.DataFrame):
        raise InputError("net: must be a pandapower net; open a file with pandapower.from_json")
    is_dc = len(net.get("line_dc", ())) > 0
    source = _Net(net, "_dc" if is_dc else "")
    voltage_v = _dc_part(source) if is_dc else _ac_part(source)
    for table, frame in net.items():
        is_element = isinstance(frame, pd.DataFrame) and "in_service" in frame
        if is_element and table not in (_DC_TABLES if is_dc else _AC_TABLES):
            source.parts.drop(f"rows of net.{table}", len(frame))
    return source.parts.imported(voltage_v)


class _Net:
    def __init__(self, net: Mapping[str, Any], suffix: str) -> None:
        self._net, self._suffix = net, suffix
        self.parts = Collector(net.get("name") or "a pandapower net")
        self.voltage_v: dict[int, float] = {}
        for index, bus in self.rows(f"bus{suffix}"):
            self.voltage_v[index] = 1000 * bus["vn_kv"]
            low, high = bus.get("min_vm_pu", 0), bus.get("max_vm_pu", 2)
            if low > 0 or high < 2:
                self.parts.limits_pu[str(index)] = low or 0.9, high if high < 2 else 1.1
        costs = net["poly_cost"].to_dict("records")
        self._costs = {(cost["et"], cost["element"]): cost for cost in costs}
        self.parts.drop("piecewise costs", len(net["pwl_cost"]))

    def rows(self, table: str) -> Iterator[tuple[int, dict[str, Any]]]:
        """Those in service, without their empty cells."""
        for index, row in self._net.get(table, pd.DataFrame()).to_dict("index").items():
            ends = ("bus", "from_bus", "to_bus", "hv_bus", "lv_bus")
            buses = [row[key] for end in ends if (key := end + self._suffix) in row]
            if row.get("in_service", True) and all(bus in self.voltage_v for bus in buses):
                yield (
                    index,
                    {k: v for k, v in row.items() if v is not None and v is not pd.NA and v == v},
                )
            else:
                self.parts.drop(f"rows of net.{table} that are out of service")

    def cost(self, table: str, index: int, term: str = "cp1_eur_per_mw") -> float | None:
        cost = self._costs.get((table, index))
        return None if cost is None else float(cost[term]) / 1000

    def add_grid(
        self, table: str, index: int, bus: int, row: dict[str, Any], voltage_pu: float | None
    ) -> None:
        if "max_p_mw" not in row:
            self.parts.assume("no limit on a grid connection where none is given")
        price = self.parts.price(self.cost(table, index))
        self.parts.add(
            "grid",
            f"{table}{index}",
            str(bus),
            max_import_kw=min(1000 * row.get("max_p_mw", math.inf), _UNLIMITED_KW),
            max_export_kw=min(max(-1000 * row.get("min_p_mw", -math.inf), 0), _UNLIMITED_KW),
            buy_price=price,
            sell_price=price,
            **({} if voltage_pu is None else {"voltage_pu": voltage_pu}),
        )

    def reference_v(self, feeding: list[int]) -> float:
        if not self.voltage_v:
            raise InputError("the net has no bus in service")
        voltage_v = self.voltage_v[(feeding or list(self.voltage_v))[0]]
        if len(set(self.voltage_v.values())) > 1:
            self.parts.assume(f"that all voltage levels are referred to {voltage_v:g} V")
        return voltage_v

    def line(self, row: dict[str, Any], reference_v: float, amperes_per_ka: float) -> None:
        first, second = row[f"from_bus{self._suffix}"], row[f"to_bus{self._suffix}"]
        ratio, parallel = reference_v / self.voltage_v[first], row.get("parallel", 1)
        r_ohm = row["r_ohm_per_km"] * row["length_km"] / parallel * ratio**2
        limit_ka = row.get("max_i_ka", 0) * row.get("df", 1) * parallel / ratio
        self.parts.line(
            str(first), str(second), r_ohm, limit_ka * amperes_per_ka * _usable_share(row)
        )
        self.parts.drop("leakage conductances", row.get("g_us_per_km", 0) != 0)


def _usable_share(row: dict[str, Any]) -> float:
    return float(row.get("max_loading_percent") or 100) / 100


def _dc_part(net: _Net) -> float:
    sources, converters = list(net.rows("source_dc")), list(net.rows("vsc"))
    voltage_v = net.reference_v([row["bus_dc"] for _, row in (*sources, *converters)])
    for _, row in net.rows("line_dc"):
        net.line(row, voltage_v, 1000)
    for index, row in net.rows("load_dc"):
        net.parts.demand(
            f"load_dc{index}", str(row["bus_dc"]), 1000 * row["p_dc_mw"] * row.get("scaling", 1)
        )
    for index, row in sources:
        net.add_grid("source_dc", index, row["bus_dc"], row, row["vm_pu"])
    for index, row in converters:
        holds = row["control_mode_dc"] == "vm_pu"
        net.add_grid("vsc", index, row["bus_dc"], row, row["control_value_dc"] if holds else None)
        net.parts.drop("power set-points of converters, which are now free", not holds)
        net.parts.drop("impedances and losses of converters")
    return voltage_v


def _ac_part(net: _Net) -> float:
    grids, switches = list(net.rows("ext_grid")), [row for _, row in net.rows("switch")]
    voltage_v = net.reference_v([row["bus"] for _, row in grids])
    opened = {(row["et"], row["element"]) for row in switches if not row["closed"]}
    net.parts.drop(
        "lines and transformers behind an open switch", sum(kind != "b" for kind, _ in opened)
    )
    for index, row in net.rows("line"):
        if ("l", index) not in opened:
            net.line(row, voltage_v, 1000 * math.sqrt(3))
            net.parts.drop("reactances and capacitances of lines")
            net.parts.assume("current limits √3 times the AC ones, which carry the same power")
    for index, row in net.rows("trafo"):
        if ("t", index) not in opened:
            rating_w = 1e6 * row["sn_mva"] * row.get("parallel", 1)
            r_ohm = row["vkr_percent"] / 100 * voltage_v**2 / rating_w
            net.parts.line(
                str(row["hv_bus"]),
                str(row["lv_bus"]),
                r_ohm,
                rating_w / voltage_v * _usable_share(row),
            )
            net.parts.drop("reactances, taps and iron losses of transformers")
    for row in switches:
        if row["et"] == "b" and row["closed"] and row["element"] in net.voltage_v:
            net.parts.line(str(row["bus"]), str(row["element"]), 0, 0)
    for index, row in grids:
        net.add_grid("ext_grid", index, row["bus"], row, row["vm_pu"])
    _ac_devices(net)
    return voltage_v


def _ac_devices(net: _Net) -> None:
    def power_kw(row: dict[str, Any]) -> float:
        net.parts.drop("reactive powers", row.get("q_mvar", 0) != 0)
        return float(1000 * row["p_mw"] * row.get("scaling", 1))

    for index, row in net.rows("load"):
        net.parts.demand(f"load{index}", str(row["bus"]), power_kw(row))
        shares = (value for key, value in row.items() if key.startswith("const_"))
        net.parts.drop("voltage dependence of loads", any(shares))
    for index, row in net.rows("sgen"):
        if (given_kw := power_kw(row)) < 0:
            net.parts.demand(f"sgen{index}", str(row["bus"]), -given_kw)
        else:
            price = net.cost("sgen", index) or 0
            if row.get("controllable") and "max_p_mw" in row:
                given_kw = min(1000 * row["max_p_mw"], _UNLIMITED_KW)
                net.parts.drop("minimum outputs of static generators", row.get("min_p_mw", 0) > 0)
            net.parts.add(
                "pv", f"sgen{index}", str(row["bus"]), available_kw=given_kw, cost_per_kwh=price
            )
    for index, row in net.rows("gen"):
        if row.get("slack"):
            net.add_grid("gen", index, row["bus"], row, row["vm_pu"])
            continue
        net.parts.drop("voltage set-points of generators")
        net.parts.add(
            "generator",
            f"gen{index}",
            str(row["bus"]),
            max_kw=min(1000 * row.get("max_p_mw", power_kw(row) / 1000), _UNLIMITED_KW),
            min_kw=max(1000 * row.get("min_p_mw", 0), 0),
            cost_per_kwh=net.parts.price(net.cost("gen", index)),
            cost_per_kw2h=(net.cost("gen", index, "cp2_eur_per_mw2") or 0) / 1000,
        )
    for index, row in net.rows("storage"):
        net.parts.assume("lossless storage, at its lowest charge where none is given")
        rating_mw, capacity_mwh = row.get("sn_mva", abs(row["p_mw"])), row.get("max_e_mwh", 0)
        lowest = row.get("min_e_mwh", 0) / (capacity_mwh or 1)
        net.parts.add(
            "battery",
            f"storage{index}",
            str(row["bus"]),
            capacity_kwh=1000 * capacity_mwh,
            max_charge_kw=1000 * row.get("max_p_mw", rating_mw),
            max_discharge_kw=1000 * abs(row.get("min_p_mw", rating_mw)),
            charge_efficiency=1,
            discharge_efficiency=1,
            soc_min=lowest,
            soc_max=1,
            soc_initial=row.get("soc_percent", 100 * lowest) / 100,
        )
