"""The tables of a pandapower net as rows, and the list of all that was not taken from them."""

import re
from collections.abc import Iterator, Mapping, Sized
from typing import Any

import pandas as pd

from dcopf.base.errors import InputError
from dcopf.case.importers.collector import Collector
from dcopf.case.importers.rows import ColumnLabels, Row

_NO_PART_OF_THE_PROBLEM = re.compile(
    r"_.*|res_.*|.*geodata|std_types|group|measurement|substation|name|(format_)?version"
    r"|sn_mva|f_hz|(OPF_)?converged"
)
_LABELS = ColumnLabels(
    without_effect="|".join(
        [
            r"name|type|zone|geo|coords|std_type|description|origin_\w+|substation|subnet|voltLvl",
            r"sn_(._)?mva|va_degree|f_hz",
            # Short circuits and the zero sequence.
            r"s_sc_\w+|rx(_m..)?|k|lrc_pu|current_source|generator_type|endtemp_degree|xdss_pu",
            r"rdss_ohm|pg_percent|power_station_\w+|oltc|pt_percent|vector_group|[a-z]+0(x0?)?_\w+",
            # What matters only with a tap that is off its neutral position.
            r"tap2?_(side|min|max|step_\w+|changer_type|phase_shifter|at_star_point)|max_step",
        ]
    ),
    labels={
        r"\w*q\w*_mvar2?|cq0_eur|const_._q_percent|\w*capability\w*|curve_style|cos_phi\w*": (
            "reactive powers in {table}"
        ),
        r"x_ohm\w*|c_nf_per_km|vk_(.._)?percent|i0_percent|x.._pu|b._pu": (
            "reactances and capacitances in {table}"
        ),
        r"shift_\w*degree": "phase shifts in {table}",
    },
)


def rows_of(entries: Mapping[str, Any], table: str) -> Iterator[Row]:
    if (frame := entries.get(table)) is None:
        return
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"net.{table} must be a table")
    if not (frame.index.is_unique and frame.columns.is_unique):
        raise InputError(f"net.{table} has an index or a column twice")
    columns = list(map(str, frame.columns))
    for label, *cells in frame.itertuples(name=None):
        index = Row(f"net.{table}", label, {"its index": label}).whole("its index")
        yield Row(f"net.{table}", index, dict(zip(columns, cells, strict=True)))


class Net:
    """Reads the AC tables, or with the suffix `_dc` the DC ones."""

    def __init__(self, entries: Mapping[str, Any], parts: Collector, suffix: str) -> None:
        self._entries, self.parts, self.suffix = entries, parts, suffix
        self._read: set[str] = set()
        self._rows: list[Row] = []
        self.voltage_v: dict[str, float] = {}
        """Of the buses in service."""
        self._buses = {str(row.index) for row in self.all_rows(f"bus{suffix}")}
        for row in self.rows(f"bus{suffix}"):
            self.voltage_v[str(row.index)] = 1000 * row.positive("vn_kv")
            self.limit_voltage(str(row.index), row)

    def limit_voltage(self, bus: str, row: Row) -> None:
        """pandapower writes 0 and 2 for no limit."""
        low, high = self.parts.limits_pu.get(bus, (None, None))
        low = max(low or 0, row.number("min_vm_pu", 0))
        high = min(high or 2, row.number("max_vm_pu", 2))
        self.parts.limits_pu[bus] = low if low > 0 else None, high if high < 2 else None

    def all_rows(self, table: str) -> Iterator[Row]:
        self._read.add(table)
        return rows_of(self._entries, table)

    def rows(self, table: str, *ends: str) -> Iterator[Row]:
        """Those in service, at buses in service. `ends` are the columns that name these."""
        for row in self.all_rows(table):
            if self.is_in_service(row, *ends):
                yield self.use(row)
            else:
                self.parts.drop(f"rows of net.{table} that are out of service")

    def is_in_service(self, row: Row, *ends: str) -> bool:
        return row.flag("in_service", True) and all(
            self.bus(row, end) in self.voltage_v for end in ends
        )

    def bus(self, row: Row, end: str = "bus") -> str:
        if (bus := str(row.whole(end + self.suffix))) not in self._buses:
            raise row.fault(f"{end}{self.suffix} is {bus}, which is not in net.bus{self.suffix}")
        return bus

    def use(self, row: Row) -> Row:
        """Marks a row as imported, so that its other cells are listed."""
        self._rows.append(row)
        return row

    def list_the_rest(self) -> None:
        self.parts.dropped.update(_LABELS.of_unread(self._rows))
        for key, entry in self._entries.items():
            if key in self._read or _NO_PART_OF_THE_PROBLEM.fullmatch(str(key)):
                continue
            if isinstance(entry, pd.DataFrame):
                self.parts.drop(f"rows of net.{key}", len(entry))
            elif isinstance(entry, Sized):
                self.parts.drop(f"net.{key}", len(entry) > 0)
