"""The cost tables of a pandapower net, read as its optimal power flow reads them."""

from dcopf.case.importers.pandapower.net import Net
from dcopf.case.importers.rows import Row
from dcopf.case.importers.units import Cost

_CONSUMERS = "load", "storage"


class Costs:
    def __init__(self, net: Net) -> None:
        self._net = net
        self._rows: dict[tuple[str, int], Row] = {}
        for row in (*net.all_rows("poly_cost"), *net.all_rows("pwl_cost")):
            if str(row.cell("power_type", "p")) == "q":
                net.parts.drop("costs of reactive power")
            elif self._rows.setdefault((str(row.cell("et")), row.whole("element")), row) is not row:
                raise row.fault("its element has another cost already")
        self._has_any = bool(self._rows) and not net.suffix

    def of(self, element: Row, is_free_by_default: bool = False) -> Cost:
        """In terms of what the element injects."""
        table, parts = element.table.removeprefix("net."), self._net.parts
        if (row := self._rows.pop((table, element.index), None)) is None:
            if is_free_by_default:
                return Cost()
            if not self._has_any:
                return parts.assumed_cost()
            parts.assume("no cost where the net's cost tables have no row, as in pandapower")
            return Cost()
        # For a consumer, pandapower turns round the sign of the whole curve, not that of the power.
        sign = -1 if table in _CONSUMERS else 1
        if self._net.use(row).table == "net.pwl_cost":
            return parts.piecewise_cost((mw, sign * amount) for mw, amount in _points(row))
        keys = "cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"
        fixed, linear, square = (sign * row.number(key, 0) for key in keys)
        if sign < 0 and (fixed or square):
            parts.assume("that cp0 and cp2 of loads and storage count negative, as in pandapower")
        return parts.polynomial_cost(fixed, linear, square)

    def list_the_rest(self) -> None:
        for table, _ in self._rows:
            self._net.parts.drop(f"costs of rows of net.{table} that are not dispatched")


def _points(row: Row) -> list[tuple[float, float]]:
    """(MW, cost per hour), from pieces of [from, to, price]. The first passes through 0."""
    pieces, keys = row.cell("points"), ("from", "to", "price")
    fault = row.fault("points must be pieces of [from, to, price], each where the last one ends")
    try:
        cells = [dict(zip(keys, piece, strict=True)) for piece in pieces]
        spans = [[Row(row.table, row.index, own).number(key) for key in keys] for own in cells]
    except (TypeError, ValueError):
        raise fault from None
    if not spans:
        raise fault
    points = [(spans[0][0], spans[0][0] * spans[0][2])]
    for start_mw, end_mw, price in spans:
        if start_mw != points[-1][0] or end_mw < start_mw:
            raise fault
        if end_mw - start_mw > 1e-12:
            points.append((end_mw, points[-1][1] + price * (end_mw - start_mw)))
    return points
