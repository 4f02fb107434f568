"""The DC tables of MatACDC and PowerModelsACDC. Converters stand for the AC side."""

import math
from collections.abc import Collection

from dcopf.base.errors import InputError
from dcopf.case.importers.collector import FREED_SET_POINTS, Collector
from dcopf.case.importers.matpower.ac import add_rated_line, band_pu
from dcopf.case.importers.matpower.tables import Tables
from dcopf.case.importers.rows import ColumnLabels, Row
from dcopf.case.importers.units import UNLIMITED_KW, Unit
from dcopf.devices.losses import Losses

BUS_FIELDS = "busdc", "dcbus"
_CONVERTER_FIELDS = "convdc", "dcconv"
_BRANCH_FIELDS = "branchdc", "dcbranch"
_POLE_FIELDS = "dcpol", "pol"
FIELDS = (
    *(*BUS_FIELDS, *_CONVERTER_FIELDS, *_BRANCH_FIELDS, *_POLE_FIELDS),
    *("gendc", "baseMVAac", "baseMVAdc"),
)

# The order of the columns where no line names them, in lower case.
_BUS = "busdc_i grid pdc vdc basekvdc vdcmax vdcmin cdc"
_MATACDC_BUS = "busdc_i busac_i grid pdc vdc basekvdc vdcmax vdcmin cdc"
_CONVERTER_END = (
    "basekvac vmmax vmmin imax status lossa lossb losscrec losscinv droop pdcset vdcset dvdcset"
)
_CONVERTER = (
    "busdc_i busac_i type_dc type_ac p_g q_g islcc vtar rtf xtf transformer tm bf filter rc xc "
    f"reactor {_CONVERTER_END} pacmax pacmin qacmax qacmin"
)
_MATACDC_CONVERTER = f"busdc_i type_dc type_ac p_g q_g vtar rtf xtf bf rc xc {_CONVERTER_END}"
_BRANCH = "fbusdc tbusdc r l c ratea rateb ratec status"
_GENERATOR = (
    "gen_bus pgdcset vgdc mbase gen_status pmax pmin control_type droop_const quadratic_cost "
    "linear_cost idle_cost"
)
_LABELS = ColumnLabels(
    without_effect="busac_i|grid|vdc|cdc|l|c|mbase|basekvac",  # l and c act only in transients
    labels={
        "type_ac|q_g|vtar|xtf|tm|bf|filter|xc|vmm..|qacm..": "AC controls, reactances and "
        "reactive powers of converters",
        "rate[bc]": "short-term and emergency ratings of branches",
        "islcc": "firing angles of line-commutated converters",
        "dvdcset": "dead bands of droops",
        "vgdc|control_type|droop_const": "voltage controls of DC generators",
    },
)
_HOLDS_POWER, _HOLDS_VOLTAGE, _DROOPS = 1, 2, 3


def has_line_in_service(tables: Tables) -> bool:
    return any(row.flag("status", True) for row in _rows(tables, _BRANCH_FIELDS, _BRANCH))


def add_grid(tables: Tables) -> float:
    """Gives the nominal voltage.

    Both tools have P_ij = poles·V_i·(V_i − V_j)/r in per unit, with V and r those of one pole. A
    balanced bipole is therefore one loop, of twice the voltage and twice the resistance.
    """
    parts, poles = tables.parts, _poles(tables)
    if (field := tables.find(*BUS_FIELDS)) is None:
        raise InputError("it has DC branches, and so needs mpc.busdc")
    names = tables.column_names(field)
    is_matacdc = "busac_i" in map(str.lower, names) if names else tables.width(field) == 9
    if not names and tables.width(field) not in (7, 8, 9):
        raise InputError(
            f"mpc.{field} needs the 8 columns of PowerModelsACDC, the 9 of MatACDC, or a "
            "%column_names% line"
        )
    buses: dict[int, Row] = {}
    for row in _rows(tables, BUS_FIELDS, _MATACDC_BUS if is_matacdc else _BUS):
        if buses.setdefault(bus := row.whole("busdc_i"), tables.use(row)) is not row:
            raise row.fault(f"bus {bus} is given twice")
        parts.limits_pu[str(bus)] = band_pu(row.number("vdcmin", 0), row.number("vdcmax", 0))
        if not is_matacdc:  # where this column is a result
            parts.demand(f"load{bus}", str(bus), row.kilo("pdc", 0))
    levels_v = {bus: 1000 * poles * row.positive("basekvdc") for bus, row in buses.items()}
    voltage_v = next(iter(levels_v.values()))
    parts.levels_v = {str(bus): level for bus, level in levels_v.items() if level != voltage_v}

    _add_branches(tables, levels_v, poles)
    for row in _rows(tables, _CONVERTER_FIELDS, _MATACDC_CONVERTER if is_matacdc else _CONVERTER):
        if _is_in_service(tables, row, "status", [bus := row.whole("busdc_i")], buses):
            held_pu = buses[bus].number("vdc", 1)
            _add_converter(tables, row, held_pu if is_matacdc else row.number("vdcset", held_pu))
    for row in _rows(tables, ("gendc",), _GENERATOR):
        if _is_in_service(tables, row, "gen_status", [row.whole("gen_bus")], buses):
            _add_generator(parts, row)
    tables.list_the_rest(_LABELS)
    return voltage_v


def _rows(tables: Tables, spellings: tuple[str, ...], usual_columns: str) -> list[Row]:
    if (field := tables.find(*spellings)) is None:
        return []
    names = tables.column_names(field) or usual_columns.split()
    return tables.rows(field, [name.lower() for name in names])


def _is_in_service(
    tables: Tables, row: Row, key: str, ends: list[int], buses: Collection[int]
) -> bool:
    if (status := row.number(key, 1)) not in (0, 1):
        raise row.fault(f"{key} must be 0 or 1, not {status:g}; are its columns in order?")
    if not status:
        tables.parts.drop(f"rows of {row.table} that are out of service")
        return False
    if strays := [bus for bus in ends if bus not in buses]:
        raise row.fault(f"there is no DC bus {strays[0]}")
    tables.use(row)
    return True


def _poles(tables: Tables) -> float:
    if (field := tables.find(*_POLE_FIELDS)) is None:
        tables.parts.assume("one pole, since neither mpc.dcpol nor pol is given")
        return 1
    if (poles := tables.positive(field)) not in (1, 2):
        raise InputError(f"mpc.{field} must be 1 or 2, not {poles:g}")
    if poles == 2:
        tables.parts.assume("two balanced poles: the nominal voltage is that from pole to pole")
    return poles


def _base_mva(tables: Tables, own: str) -> float:
    return tables.positive(own if tables.find(own) else "baseMVA")


def _add_branches(tables: Tables, levels_v: dict[int, float], poles: float) -> None:
    for row in _rows(tables, _BRANCH_FIELDS, _BRANCH):
        ends = [row.whole("fbusdc"), row.whole("tbusdc")]
        if _is_in_service(tables, row, "status", ends, levels_v):
            if (voltage_v := levels_v[ends[0]]) != levels_v[ends[1]]:
                raise row.fault("it joins buses that differ in basekVdc")
            pole_ohm = (voltage_v / poles) ** 2 / (1e6 * _base_mva(tables, "baseMVAdc"))
            r_ohm, rating_mw = poles * row.number("r") * pole_ohm, row.number("ratea", 0)
            add_rated_line(tables.parts, ends, r_ohm, rating_mw, voltage_v)
            row.skip_if_equal({"rateb": rating_mw, "ratec": rating_mw})


def _add_converter(tables: Tables, row: Row, held_pu: float) -> None:
    parts, base_kw = tables.parts, 1000 * _base_mva(tables, "baseMVAac")
    rating_kw = row.number("imax", 0) * base_kw or UNLIMITED_KW
    limits_kw = row.kilo("pacmin", -rating_kw / 1000), row.kilo("pacmax", rating_kw / 1000)
    name, bus = f"converter{row.index}", str(row.whole("busdc_i"))
    unit = Unit("grid", name, bus, *limits_kw, parts.assumed_cost())
    if unit.most_kw == UNLIMITED_KW:
        parts.assume("no limit on a grid connection where none is given")
    losses = _losses(parts, row, base_kw, unit)
    unit.losses = {key: value for key, value in losses if value}
    # Both set-points count what leaves the DC grid.
    mode = row.whole("type_dc", _HOLDS_POWER)
    if mode == _HOLDS_VOLTAGE:
        unit.voltage_pu = held_pu
        parts.assume("that a slack converter holds its voltage, as in a power flow")
    elif mode == _DROOPS:
        unit.control = {"power_kw": -row.kilo("pdcset"), "voltage_pu": row.number("vdcset")}
        unit.control["droop_pu_per_kw"] = row.number("droop") / 1000
        parts.assume("that droops are in pu per MW, as in MatACDC")
    elif mode == _HOLDS_POWER:
        to_ac_kw = row.kilo("p_g", 0)
        unit.control = {"power_kw": -to_ac_kw - float(losses.at(to_ac_kw))}
    else:
        raise row.fault(f"type_dc must be 1, 2 or 3, not {mode}")
    row.skip("p_g", "droop", "pdcset", "vdcset")
    parts.drop(FREED_SET_POINTS, mode != _HOLDS_VOLTAGE)
    parts.units.append(unit)


def _losses(parts: Collector, row: Row, base_kw: float, unit: Unit) -> Losses:
    """LossA + LossB·I + LossC·I² in MW, with I = P/(√3·U) in kA, and r·P² in the station."""
    mw_per_ka = math.sqrt(3) * row.positive("basekvac") if "lossb" in row else 1
    loss_c = [row.number("losscrec", 0), row.number("losscinv", 0)]
    parts.drop("the lower of a converter's LossCrec and LossCinv", loss_c[0] != loss_c[1])
    station_pu = row.number("rtf", 0) * row.flag("transformer", True)
    station_pu += row.number("rc", 0) * row.flag("reactor", True)
    standby_kw, linear = row.kilo("lossa", 0), row.number("lossb", 0) / mw_per_ka
    square = max(loss_c) / mw_per_ka**2 / 1000 + station_pu / base_kw
    is_too_high = linear + 2 * square * max(-unit.least_kw, unit.most_kw) > 0.9
    if min(standby_kw, linear, square) < 0 or is_too_high or unit.most_kw < 0:
        parts.drop("losses of converters that do not fit their range of power")
        standby_kw = linear = square = 0
    elif linear or square:
        parts.assume("converter losses as at 1 pu on the AC side, with no reactive power")
    return Losses(standby_kw=standby_kw, linear_share=linear, quadratic_per_kw=square)


def _add_generator(parts: Collector, row: Row) -> None:
    terms = [row.number(key, 0) for key in ("idle_cost", "linear_cost", "quadratic_cost")]
    cost = parts.polynomial_cost(*terms) if "linear_cost" in row else parts.assumed_cost()
    name, bus = f"gendc{row.index}", str(row.whole("gen_bus"))
    unit = Unit("generator", name, bus, row.kilo("pmin"), row.kilo("pmax"), cost)
    unit.control = {"power_kw": row.kilo("pgdcset", 0)}
    parts.units.append(unit)
