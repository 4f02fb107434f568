"""Figures 2 to 4 and 6 to 11: the models and the inputs."""

from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import dcopf
from dcopf import economics, plots
from zia.tables import DAYS, day

_COLOURS = {"brest": plots.PALETTE[0], "dammam": plots.PALETTE[3]}
_TEMPERATURE = "Temperature (°C)"
_WEAR = "Wear cost (USD/kWh)"


def figures(base: Mapping[str, dcopf.Result], pv: pd.DataFrame) -> Iterator[tuple[str, Figure]]:
    """`base` holds each day's result without shifting or islanding."""
    air_c, depth = np.linspace(-38, 79.9, 400), np.linspace(0.05, 1, 100)
    capacity = economics.capacity_factor(air_c)
    yield "02_capacity", _curve(air_c, capacity, _TEMPERATURE, "Capacity (pu of rated)")
    cycles = economics.cycle_life_at_temperature(air_c)
    yield "03_life_temperature", _curve(air_c, cycles, _TEMPERATURE, "Life at half depth (cycles)")
    cycles = economics.cycle_life_at_depth(depth)
    yield "04_life_depth", _curve(100 * depth, cycles, "Depth of discharge (%)", "Life (cycles)")
    yield "06_tariffs", _tariffs()
    yield "07_profiles", _profiles(base)
    figure, (ax,) = _panels(1, 1, 7, 4.4)
    plots.one_line(day("brest_summer"), base["brest_summer"], ax)
    yield "08_network", figure
    yield "09_pv_energy_and_lcoe", _pv(pv)
    yield "10_wear_cost", _wear_costs()
    yield "11_winter_battery", _winter_battery(base)


def _panels(rows: int, columns: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for ax in panels:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _curve(x: ArrayLike, y: ArrayLike, x_label: str, y_label: str) -> Figure:
    figure, (ax,) = _panels(1, 1, 5, 3.2)
    ax.plot(x, y, color=plots.PALETTE[0])
    ax.set(xlabel=x_label, ylabel=y_label, ylim=(0, None))
    ax.grid(color="0.9")
    return figure


def _hourly(ax: Axes, values: ArrayLike, y_label: str, label: str, colour: str, dash: str) -> None:
    ax.stairs(values, range(25), baseline=None, label=label, color=colour, linestyle=dash, lw=1.4)
    ax.set(xlabel="Time (h)", ylabel=y_label, xlim=(0, 24), xticks=range(0, 25, 3))


def _legend(figure: Figure, ax: Axes) -> None:
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )


def _tariffs() -> Figure:
    figure, panels = _panels(2, 1, 6, 4.8)
    for ax, season in zip(panels, ("summer", "winter"), strict=True):
        utility = day(f"brest_{season}").device("utility")
        assert isinstance(utility, dcopf.Grid) and utility.sell_share
        buy = day(f"brest_{season}").time.values(utility.buy_price)
        _hourly(ax, buy, "Price (USD/kWh)", "buying", plots.PALETTE[0], "-")
        _hourly(ax, utility.sell_share * buy, "Price (USD/kWh)", "selling", plots.PALETTE[1], "--")
        ax.set(title=season.title(), ylim=(0, 0.15))
    _legend(figure, panels[0])
    return figure


def _battery() -> tuple[dcopf.Battery, dcopf.Ageing]:
    battery = day("brest_winter").device("battery")
    assert isinstance(battery, dcopf.Battery) and battery.ageing
    return battery, battery.ageing


def _profiles(base: Mapping[str, dcopf.Result]) -> Figure:
    figure, panels = _panels(3, 1, 7.5, 7)
    for name in sorted(DAYS):
        (site, season), result, pv = name.split("_"), base[name], day(name).device("pv")
        assert isinstance(pv, dcopf.PV) and pv.array
        series: dict[str, ArrayLike] = {
            "Air temperature (°C)": np.asarray(pv.array.temperature_c),
            "Available PV (kW)": result.power_kw["pv"] + result.details["pv"]["curtailed_kw"],
            "Load (kW)": -result.power_kw.filter(like="load").sum(axis=1),
        }
        month, dash = ("July", "-") if season == "summer" else ("December", "--")
        for ax, (y_label, values) in zip(panels, series.items(), strict=True):
            _hourly(ax, values, y_label, f"{site.title()}, {month}", _COLOURS[site], dash)
    _legend(figure, panels[0])
    return figure


def _pv(table: pd.DataFrame) -> Figure:
    figure, panels = _panels(1, 2, 7, 3.2)
    quantities = {"energy_mwh": "First-year energy (MWh)", "lcoe_per_kwh": "LCOE (USD/kWh)"}
    for ax, (column, y_label) in zip(panels, quantities.items(), strict=True):
        for offset, prefix, label, colour in (
            (-0.2, "", "dcopf", 0),
            (0.2, "paper_", "Zia et al.", 1),
        ):
            heights = table[prefix + column]
            bars = ax.bar(
                np.arange(2) + offset, heights, 0.38, label=label, color=plots.PALETTE[colour]
            )
            ax.bar_label(bars, fmt="%.3g", fontsize=8)
        ax.set(ylabel=y_label, xticks=[0, 1], xticklabels=table.index.str.title())
    _legend(figure, panels[0])
    return figure


def _wear_costs() -> Figure:
    figure, (ax,) = _panels(1, 1, 6, 3.8)
    (battery, ageing), air_c = _battery(), np.linspace(-20, 70, 200)
    for depth, colour in zip((1.0, 0.8, 0.6, 0.4, 0.2), plots.PALETTE, strict=False):
        cost = economics.wear_cost_per_kwh(
            capacity_kwh=battery.capacity_kwh,
            investment=ageing.investment_per_kwh * battery.capacity_kwh,
            upkeep_per_year=ageing.upkeep_per_kw_year * cast(float, battery.max_charge_kw),
            life_years=ageing.life_years,
            discount_rate=ageing.discount_rate,
            residual_share=ageing.residual_share,
            temperature_c=air_c,
            depth=depth,
        )
        ax.plot(air_c, cost, color=colour, label=f"{100 * depth:.0f} %")
    ax.set(xlabel=_TEMPERATURE, ylabel=_WEAR, ylim=(0, None))
    ax.legend(title="Depth of discharge", frameon=False, ncols=2)
    return figure


def _winter_battery(base: Mapping[str, dcopf.Result]) -> Figure:
    figure, (left, right) = _panels(1, 2, 7, 3.2)
    for site, colour in _COLOURS.items():
        result = base[f"{site}_winter"]
        details = result.details["battery"]
        capacity_kwh = (result.energy_kwh["battery"] / details["soc"]).iloc[0]
        left.bar_label(left.bar(site.title(), capacity_kwh, color=colour), fmt="%.1f", fontsize=8)
        _hourly(right, details["wear_cost_per_kwh"], _WEAR, site.title(), colour, "-")
    left.set_ylabel("Capacity in December (kWh)")
    _legend(figure, right)
    return figure
