"""What feeds a pandapower net or draws from it, with the freedom that its OPF gives to each."""

from dcopf.case.importers.collector import FREED_SET_POINTS
from dcopf.case.importers.pandapower.costs import Costs
from dcopf.case.importers.pandapower.net import Net
from dcopf.case.importers.rows import Row
from dcopf.case.importers.units import UNLIMITED_KW, Cost, Unit

_UNLIMITED_MW = UNLIMITED_KW / 1000


def add_dc_devices(net: Net, costs: Costs) -> None:
    for row in net.rows("load_dc", "bus"):
        net.parts.demand(_name(row), net.bus(row), _scaled_kw(row, "p_dc_mw"))
    for row in net.rows("source_dc", "bus"):
        _add_grid(net, row, costs).voltage_pu = row.number("vm_pu")
    for row in net.rows("vsc", "bus"):
        unit, mode = _add_grid(net, row, costs), str(row.cell("control_mode_dc"))
        if mode == "vm_pu":
            unit.voltage_pu = row.number("control_value_dc")
        elif mode == "p_mw":
            unit.control = {"power_kw": -row.kilo("control_value_dc")}
            net.parts.drop(FREED_SET_POINTS)
        net.parts.drop("impedances, losses and AC controls of converters")
        row.skip("bus", "r_ohm", "x_ohm", "r_dc_ohm", "pl_dc_mw", "controllable")
        row.skip("control_mode_ac", "control_value_ac")


def add_ac_devices(net: Net, costs: Costs) -> None:
    for row in net.rows("ext_grid", "bus"):
        _hold_voltage(_add_grid(net, row, costs), row, is_free=row.flag("controllable", False))
    for row in net.rows("gen", "bus"):
        _add_generator(net, row, costs)
    for row in net.rows("sgen", "bus"):
        _add_static_generator(net, row, costs)
    for row in net.rows("load", "bus"):
        _add_load(net, row, costs)
    for row in net.rows("storage", "bus"):
        if row.number("max_e_mwh", 0) > 0:
            _add_storage(net, row, costs)
        else:
            net.parts.assume("that storage with no max_e_mwh is a plain load or source")
            _add_load(net, row, costs)
    _add_other_loads(net)


def _name(row: Row) -> str:
    return f"{row.table.removeprefix('net.')}{row.index}"


def _scaled_kw(row: Row, key: str = "p_mw") -> float:
    return row.kilo(key) * row.number("scaling", 1)


def _range_kw(net: Net, row: Row) -> tuple[float, float]:
    """In the row's own direction. Scaling does not apply to limits."""
    set_mw = _scaled_kw(row) / 1000
    if "min_p_mw" not in row or "max_p_mw" not in row:
        net.parts.assume(f"a range from 0 to p_mw where {row.table} gives no limits")
    least_kw = row.kilo("min_p_mw", min(set_mw, 0, row.number("max_p_mw", 0)))
    return least_kw, row.kilo("max_p_mw", max(set_mw, 0, least_kw / 1000))


def _is_controllable(row: Row, default: bool) -> bool:
    if not (is_controllable := row.flag("controllable", default)):
        row.skip("min_p_mw", "max_p_mw")
    return is_controllable


def _most_kvar(net: Net, row: Row) -> float:
    return 1000 * max(abs(net.parts.if_ac(row, key)) for key in ("min_q_mvar", "max_q_mvar"))


def _add_reactive_demand(net: Net, row: Row, sign: int) -> None:
    kvar = 1000 * net.parts.if_ac(row, "q_mvar") * row.number("scaling", 1)
    net.parts.reactive_demand(_name(row), net.bus(row), sign * kvar)


def _add_grid(net: Net, row: Row, costs: Costs) -> Unit:
    if "min_p_mw" not in row or "max_p_mw" not in row:
        net.parts.assume("no limit on a grid connection where none is given")
    limits_kw = row.kilo("min_p_mw", -_UNLIMITED_MW), row.kilo("max_p_mw", _UNLIMITED_MW)
    net.parts.units.append(
        unit := Unit("grid", _name(row), net.bus(row), *limits_kw, costs.of(row))
    )
    unit.most_kvar = _most_kvar(net, row)
    row.skip_if_equal({"slack_weight": 1})
    return unit


def _hold_voltage(unit: Unit, row: Row, is_free: bool) -> None:
    if is_free:
        unit.control = {"voltage_pu": row.positive("vm_pu")}
    else:
        unit.voltage_pu = row.positive("vm_pu")


def _add_generator(net: Net, row: Row, costs: Costs) -> None:
    net.limit_voltage(net.bus(row), row)
    is_controllable = _is_controllable(row, default=True)
    if row.flag("slack", False):
        _hold_voltage(_add_grid(net, row, costs), row, is_free=is_controllable)
        net.parts.drop("fixed powers of slack generators, which are now free", not is_controllable)
        row.skip("p_mw", "scaling")
        return
    set_kw = _scaled_kw(row)
    limits_kw = _range_kw(net, row) if is_controllable else (set_kw, set_kw)
    unit = Unit("generator", _name(row), net.bus(row), *limits_kw, costs.of(row))
    unit.control, unit.most_kvar = {"power_kw": set_kw}, _most_kvar(net, row)
    net.parts.units.append(unit)
    net.parts.drop("voltage set-points of generators")
    row.skip("vm_pu")


def _add_static_generator(net: Net, row: Row, costs: Costs) -> None:
    set_kw = _scaled_kw(row)
    if _is_controllable(row, default=False):
        cost = costs.of(row, is_free_by_default=True)
        unit = Unit("pv", _name(row), net.bus(row), *_range_kw(net, row), cost)
        unit.control, unit.most_kvar = {"power_kw": set_kw}, _most_kvar(net, row)
        net.parts.units.append(unit)
        return
    if set_kw == 0:  # so that it can be given a series later
        net.parts.add("pv", _name(row), net.bus(row), available_kw=0, dispatch="must_take")
    else:
        net.parts.demand(_name(row), net.bus(row), -set_kw)
    _add_reactive_demand(net, row, -1)


def _add_load(net: Net, row: Row, costs: Costs) -> None:
    set_kw = _scaled_kw(row)
    if _is_controllable(row, default=False):
        least_kw, most_kw = _range_kw(net, row)
        cost = costs.of(row, is_free_by_default=True)
        unit = Unit("load", _name(row), net.bus(row), -most_kw, -least_kw, cost)
        unit.control = {"power_kw": -set_kw}
        net.parts.units.append(unit)
        return
    shares = {
        key: row.number(f"const_{part}_p_percent", row.number(f"const_{part}_percent", 0)) / 100
        for key, part in (("constant_resistance_share", "z"), ("constant_current_share", "i"))
    }
    net.parts.demand(_name(row), net.bus(row), set_kw, **shares)
    _add_reactive_demand(net, row, 1)
    if any(shares.values()):
        net.parts.assume("that loads follow the voltage, as in pandapower's power flow")


def _add_storage(net: Net, row: Row, costs: Costs) -> None:
    """pandapower counts charging as positive, and does not follow the stored energy."""
    parts, name, set_kw = net.parts, _name(row), _scaled_kw(row)
    parts.assume("lossless storage within its energy, at its lowest charge where none is given")
    rating_mw = row.number("sn_mva", abs(row.number("p_mw")))
    least_kw, most_kw = row.kilo("min_p_mw", -rating_mw), row.kilo("max_p_mw", rating_mw)
    is_controllable = row.flag("controllable", False)
    low_kw, high_kw = (least_kw, most_kw) if is_controllable else (set_kw, set_kw)
    capacity_kwh = 1000 * row.positive("max_e_mwh")
    soc_min = row.kilo("min_e_mwh", 0) / capacity_kwh
    soc = row.number("soc_percent", 100 * soc_min) / 100
    may_move = is_controllable or set_kw != 0
    if low_kw > (1 - soc) * capacity_kwh or -high_kw > (soc - soc_min) * capacity_kwh:
        parts.drop("forced powers of storage that its energy cannot keep up for an hour")
        may_move = False
    elif low_kw > 0 or high_kw < 0:
        parts.forced_kw[name] = -high_kw, -low_kw
    parts.add(
        "battery",
        name,
        net.bus(row),
        capacity_kwh=capacity_kwh,
        max_charge_kw=min(max(most_kw, high_kw, 0), UNLIMITED_KW),
        max_discharge_kw=min(max(-least_kw, -low_kw, 0), UNLIMITED_KW),
        charge_efficiency=1,
        discharge_efficiency=1,
        soc_min=soc_min,
        soc_max=1,
        soc_initial=soc,
        soc_final="free" if may_move else None,
        control={"power_kw": -set_kw} if set_kw else None,
    )
    if is_controllable:
        cost = costs.of(row, is_free_by_default=True)
        parts.drop("curves in the costs of storage", bool(cost.per_kw2h or cost.bends))
        parts.further_costs[name] = Cost(cost.at(0), cost.price_above(0))


def _add_other_loads(net: Net) -> None:
    parts = net.parts
    for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        for row in net.rows(table, "bus"):
            total_kw = sum(_scaled_kw(row, f"p_{phase}_mw") for phase in "abc")
            parts.demand(_name(row), net.bus(row), sign * total_kw)
            parts.drop("imbalance between phases, whose powers are added up")
    for row in net.rows("motor", "bus"):
        share = row.number("loading_percent", 100) / row.positive("efficiency_percent", 100)
        parts.demand(_name(row), net.bus(row), share * _scaled_kw(row, "pn_mech_mw"))
        row.skip("efficiency_n_percent", "vn_kv")
    for table in ("ward", "xward"):
        for row in net.rows(table, "bus"):
            parts.demand(_name(row), net.bus(row), row.kilo("ps_mw"))
            parts.conductance(f"{_name(row)}_shunt", [net.bus(row)], row.kilo("pz_mw"))
    for row in net.all_rows("shunt"):
        if not (net.is_in_service(row, "bus") and row.number("p_mw", 0)):
            parts.drop("rows of net.shunt")
            continue
        bus_kv = net.voltage_v[bus := net.bus(net.use(row))] / 1000
        nominal_kw = row.kilo("p_mw") * (bus_kv / row.positive("vn_kv", bus_kv)) ** 2
        parts.conductance(_name(row), [bus], nominal_kw * row.number("step", 1))
