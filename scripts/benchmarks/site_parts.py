"""The parts of a seeded site. Every value is assumed, and chosen to be ordinary."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

import dcopf
from benchmarks.feeders import Floats


class Site:
    def __init__(self, seed: int, days: int = 1, minutes: int = 15) -> None:
        self.rng = np.random.default_rng(seed)
        self.steps = days * 1440 // minutes
        self.hour = (np.arange(self.steps) + 0.5) * minutes / 60 % 24
        self.day = np.arange(self.steps) * minutes // 1440
        summer = 0.5 - 0.5 * np.cos(2 * np.pi * (self.day + 10) / 365) if days > 31 else 1
        clear = self.rng.uniform(0.35 if days > 1 else 0.9, 1, days)[self.day]
        arc = np.clip(np.cos((self.hour - 13) / (9 + 6 * summer) * np.pi), 0, 1)
        self.sun = arc * (np.abs(self.hour - 13) < 9) * clear * (0.45 + 0.45 * summer)
        self.columns: dict[str, Floats] = {}
        self.case: dict[str, Any] = {
            "format": 1,
            "time": {"step_minutes": minutes, "steps": self.steps},
        }

    def bump(self, at: float, width: float) -> Any:
        return np.exp(-(((self.hour - at) / width) ** 2))

    def column(self, name: str, values: Floats) -> str:
        self.columns[name] = values
        return name

    def spot(self, solar_dip: float) -> str:
        """A market price, which falls below zero around noon if the dip is above 0.11."""
        level = 0.09 + 0.04 * self.bump(8, 2) + 0.08 * self.bump(20, 2)
        noise = self.rng.normal(0, 0.004, self.steps)
        return self.column("spot", level - solar_dip * self.sun + noise)

    def add(self, kind: str, name: str, bus: int | str, **keys: Any) -> None:
        self.case.setdefault(kind, []).append({"name": name, "bus": str(bus), **keys})

    def feeder(
        self, buses: int, volts: float, peak_kw: float, drop: float = 0.04, loops: int = 0
    ) -> None:
        """A tree from bus 0 that drops this much when every other bus draws peak_kw."""
        rng = self.rng
        parent = [0] + [
            max(0, i - 1 - int(rng.integers(max(2, i // 3 + 1)))) for i in range(1, buses)
        ]
        ohms, flow, fall = (
            rng.uniform(0.5, 1.5, buses),
            np.full(buses, float(peak_kw)),
            np.zeros(buses),
        )
        for i in range(buses - 1, 0, -1):
            flow[parent[i]] += flow[i]
        ohms /= np.sqrt(flow)
        for i in range(1, buses):
            fall[i] = fall[parent[i]] + ohms[i] * flow[i] * 1e3 / volts**2
        ohms *= drop / fall.max()
        ends: list[Any] = [(parent[i], i, ohms[i]) for i in range(1, buses)]
        ends += [(*rng.choice(buses, 2, replace=False), 3 * ohms.mean()) for _ in range(loops)]
        lines = [{"from": str(a), "to": str(b), "r_ohm": round(float(r), 6)} for a, b, r in ends]
        self.case["network"] = {"nominal_voltage_v": volts, "lines": lines}

    def home(self, bus: int, peak_kw: float, **keys: Any) -> None:
        shape = (
            0.3
            + 0.3 * self.bump(self.rng.normal(8, 0.7), 1.5)
            + 0.7 * self.bump(self.rng.normal(19, 0.7), 2)
        )
        demand = (
            peak_kw * self.rng.uniform(0.7, 1.1) * shape * self.rng.uniform(0.85, 1.15, self.steps)
        )
        self.add(
            "load",
            f"home{bus}",
            bus,
            demand_kw=self.column(f"home{bus}", demand),
            value_of_lost_load=5,
            **keys,
        )

    def pv(self, bus: int, kw: float, **keys: Any) -> None:
        self.column("sun", self.sun)
        self.add("pv", f"pv{bus}", bus, available_kw={"column": "sun", "scale": kw}, **keys)

    def battery(self, bus: int, kwh: float, **keys: Any) -> None:
        self.add(
            "battery",
            f"battery{bus}",
            bus,
            capacity_kwh=kwh,
            max_charge_kw=kwh / 2,
            max_discharge_kw=kwh / 2,
            charge_efficiency=0.95,
            discharge_efficiency=0.95,
            soc_min=0.1,
            soc_max=0.95,
            soc_initial=0.5,
            **{"wear_cost_per_kwh": 0.015, **keys},
        )

    def grid(self, kw: float, bus: int | str = 0, **keys: Any) -> None:
        self.add("grid", "utility", bus, **{"max_import_kw": kw, "max_export_kw": kw, **keys})

    def write(self, path: Path) -> None:
        self.case["time"]["series"] = f"{path.stem}.csv"
        path.write_text(tomli_w.dumps(self.case))
        table = np.column_stack(list(self.columns.values()))
        np.savetxt(
            path.with_suffix(".csv"), table, "%.5f", ",", header=",".join(self.columns), comments=""
        )

    def loaded(self, name: str) -> dcopf.Case:
        """Through its files, as a user would have it."""
        with tempfile.TemporaryDirectory() as folder:
            self.write(path := Path(folder) / f"{name}.toml")
            return dcopf.load_case(path)
