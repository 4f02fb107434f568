"""Lines, transformers and switches, with every voltage level referred to one."""

import math

from dcopf.case.importers.pandapower.net import Net
from dcopf.case.importers.rows import Row

# pandapower splits a switch's impedance at R/X = 2, unless told otherwise.
_RESISTIVE_SHARE = 2 / math.sqrt(5)
_SAME_POWER = "current limits √3 times the AC ones, which carry the same power"
_MAGNETISING = "magnetising currents of transformers"
_WINDINGS = "hv", "mv", "lv"


def add_dc_branches(net: Net, reference_v: float) -> None:
    for row in net.rows("line_dc", "from_bus", "to_bus"):
        _add_line(net, row, reference_v, amperes_per_ka=1000)


def add_ac_branches(net: Net, reference_v: float) -> None:
    opened = _add_switches(net, reference_v)
    for table, kind, ends in (
        ("line", "l", ("from_bus", "to_bus")),
        ("trafo", "t", ("hv_bus", "lv_bus")),
    ):
        for row in net.all_rows(table):
            if not net.is_in_service(row, *ends):
                net.parts.drop(f"rows of net.{table} that are out of service")
            elif (kind, row.index) in opened:
                net.parts.drop("lines and transformers behind an open switch")
            elif table == "line":
                _add_line(net, net.use(row), reference_v, amperes_per_ka=1000 * math.sqrt(3))
                if not net.parts.keeps_ac:
                    net.parts.assume(_SAME_POWER)
            else:
                _add_transformer(net, net.use(row), reference_v)
    for row in net.rows("trafo3w"):
        _add_three_windings(net, row, reference_v, opened.get(("t3", row.index), set()))
    for row in net.rows("impedance", "from_bus", "to_bus"):
        r_pu, x_pu = row.number("rft_pu"), net.parts.if_ac(row, "xft_pu")
        base_ohm = reference_v**2 / (1e6 * row.positive("sn_mva"))
        ends_at = net.bus(row, "from_bus"), net.bus(row, "to_bus")
        net.parts.line(*ends_at, r_pu * base_ohm, 0, x_pu * base_ohm)
        row.skip_if_equal({"rtf_pu": r_pu, "xtf_pu": x_pu})


def _add_switches(net: Net, reference_v: float) -> dict[tuple[str, int], set[str]]:
    """Gives the buses at which a branch is switched off, by its kind and its index."""
    opened: dict[tuple[str, int], set[str]] = {}
    for row in net.all_rows("switch"):
        kind, bus = str(row.cell("et")), net.bus(row)
        if kind not in ("b", "l", "t", "t3"):
            raise row.fault(f"et must be b, l, t or t3, not {kind[:20]!r}")
        element = row.whole("element")
        if not row.flag("closed", True):
            opened.setdefault((kind, element), set()).add(bus)
            continue
        if kind == "b" and net.is_in_service(row, "bus", "element"):
            r_ohm = _RESISTIVE_SHARE * row.number("z_ohm", 0)
            r_ohm *= (reference_v / net.voltage_v[bus]) ** 2
            net.parts.line(bus, str(element), r_ohm, 0, r_ohm / 2)
            if r_ohm:
                net.parts.assume("that a switch's z_ohm has R/X = 2, as in pandapower")
        net.use(row)
    return opened


def _usable_share(net: Net, row: Row) -> float:
    if not (percent := row.number("max_loading_percent", 0)):
        net.parts.assume("that ratings are limits also where no max_loading_percent is given")
    return (percent or 100) / 100 * row.positive("df", 1)


def _add_line(net: Net, row: Row, reference_v: float, amperes_per_ka: float) -> None:
    ends = [net.bus(row, "from_bus"), net.bus(row, "to_bus")]
    own_v, parallel = net.voltage_v[ends[0]], row.positive("parallel", 1)
    ratio, length_km = reference_v / own_v, row.number("length_km")
    r_ohm = row.number("r_ohm_per_km") * length_km / parallel * ratio**2
    limit_a = row.number("max_i_ka", 0) * amperes_per_ka * parallel / ratio
    x_ohm = net.parts.if_ac(row, "x_ohm_per_km") * length_km / parallel * ratio**2
    net.parts.line(ends[0], ends[1], r_ohm, limit_a * _usable_share(net, row), x_ohm)
    net.parts.drop("line charging", bool(net.parts.if_ac(row, "c_nf_per_km")))
    leakage_s = 1e-6 * row.number("g_us_per_km", 0) * length_km * parallel
    net.parts.conductance(f"line{row.index}_leakage", ends, leakage_s * own_v**2 / 1000)


def _short_circuit_pu(net: Net, row: Row, winding: str) -> complex:
    """r + jx, from vkr and from the size vk."""
    r_percent = row.number(f"vkr{winding}_percent")
    z_percent = net.parts.if_ac(row, f"vk{winding}_percent")
    return complex(r_percent, math.sqrt(max(z_percent**2 - r_percent**2, 0))) / 100


def _add_transformer(net: Net, row: Row, reference_v: float) -> None:
    ends, parallel = [net.bus(row, "hv_bus"), net.bus(row, "lv_bus")], row.positive("parallel", 1)
    rated_pu = _rated_voltages_pu(net, row, ("hv", "lv"))[-1]
    rating_w = 1e6 * row.positive("sn_mva") * parallel
    ohms = _short_circuit_pu(net, row, "") * (rated_pu * reference_v) ** 2 / rating_w
    limit_a = rating_w / reference_v * _usable_share(net, row)
    net.parts.line(ends[0], ends[1], ohms.real, limit_a, ohms.imag)
    net.parts.drop(_MAGNETISING, bool(net.parts.if_ac(row, "i0_percent")))
    iron_kw = row.number("pfe_kw", 0) * parallel / rated_pu**2
    net.parts.conductance(f"trafo{row.index}_iron", ends, iron_kw)


def _add_three_windings(net: Net, row: Row, reference_v: float, opened: set[str]) -> None:
    """As a star. Each vkr is that of a pair of windings, on the smaller rating of the two."""
    star, usable_share = f"trafo3w{row.index}", _usable_share(net, row)
    ratings_w = [1e6 * row.positive(f"sn_{winding}_mva") for winding in _WINDINGS]
    pairs_ohm = [
        _short_circuit_pu(net, row, f"_{winding}") * reference_v**2 / min(rating_w, next_w)
        for winding, rating_w, next_w in zip(
            _WINDINGS, ratings_w, [*ratings_w[1:], ratings_w[0]], strict=True
        )
    ]
    for at, winding in enumerate(_WINDINGS):
        if (bus := net.bus(row, f"{winding}_bus")) in opened or bus not in net.voltage_v:
            net.parts.drop("windings behind an open switch, or at a bus out of service")
            continue
        ohms = sum(pairs_ohm) / 2 - pairs_ohm[(at + 1) % 3]
        net.parts.line(bus, star, ohms.real, ratings_w[at] / reference_v * usable_share, ohms.imag)
    net.parts.drop(_MAGNETISING, bool(net.parts.if_ac(row, "i0_percent")))
    _rated_voltages_pu(net, row, _WINDINGS)
    net.parts.conductance(f"{star}_iron", [star], row.number("pfe_kw", 0))
    net.parts.limits_pu[star] = net.parts.limits_pu.get(net.bus(row, "hv_bus"), (None, None))


def _rated_voltages_pu(net: Net, row: Row, windings: tuple[str, ...]) -> list[float]:
    """Lists a ratio that is not that of the buses, since a line cannot have one."""
    rated_pu = []
    for winding in windings:
        rated_v = 1000 * row.positive(f"vn_{winding}_kv")
        rated_pu.append(rated_v / net.voltage_v.get(net.bus(row, f"{winding}_bus"), rated_v))
    has_ratio = not math.isclose(min(rated_pu), max(rated_pu), rel_tol=1e-6)
    for tap in ("tap", "tap2"):
        neutral = row.number(f"{tap}_neutral", 0)
        has_ratio |= row.number(f"{tap}_pos", neutral) != neutral
    net.parts.drop("taps and off-nominal ratios of transformers", has_ratio)
    return rated_pu
