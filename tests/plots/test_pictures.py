"""The plots."""

import re

import numpy as np
import pytest
from matplotlib.colors import same_color
from matplotlib.figure import Figure

import dcopf
from dcopf import plots
from tests.random_cases import random_network
from tests.small_cases import battery, case, grid, load, one_line, pv, reference

OF_NO_RESULT = (
    "PALETTE",
    "contingencies",
    "droop_curves",
    "eigenvalues",
    "participation",
    "stability_margin",
    "emissions_front",
    "fan",
    "cost_distribution",
    "plan_cash_flow",
    "plan_costs",
    "plan_days",
    "plan_sizes",
)
PLOTS = [getattr(plots, name) for name in plots.__all__ if name not in OF_NO_RESULT]
PLOTS.remove(plots.neutral_voltages)  # it needs a bipolar network


def drawn(plot, given, result):
    ax = Figure(figsize=(8, 3.4), layout="constrained").add_subplot()
    assert plot(given, result, ax) is ax
    ax.figure.draw_without_rendering()
    return ax


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def many_buses():
    network = random_network(np.random.default_rng(0), 200, power_kw=1000)
    loads = [load([1, 2], name=f"load{bus}", bus=bus) for bus in range(200)]
    stores = [battery(name=f"store{bus}", bus=bus) for bus in range(0, 200, 10)]
    return case(grid(bus=0, max_import_kw=999), *loads, *stores, steps=2, network=network)


def many_steps():
    time = dcopf.Time(step_minutes=240, steps=6 * 365, start="2026-01-01", timezone="Europe/Paris")
    devices = grid(), load(np.arange(time.steps) % 7 / 10), battery()
    return dcopf.Case(time=time, devices=devices, network=one_line(1))


@pytest.mark.parametrize("make", [lambda: reference("six_bus_island"), many_buses, many_steps])
def test_every_plot_has_units_and_a_legend_that_fits(make):
    result = dcopf.solve(given := make(), gap=0.05)
    for plot in PLOTS:
        ax = drawn(plot, given, result)
        if plot is not plots.one_line:
            assert re.search(r"\(.+\)$", ax.get_ylabel())
            box, page = ax.get_legend().get_window_extent(), ax.figure.bbox
            assert len(legend(ax)) <= 10
            assert box.x1 <= page.x1
            assert ax.bbox.y1 <= box.y0 < box.y1 <= page.y1
            assert all(len(line.get_xdata()) <= 401 for line in ax.lines)


def test_dispatch_stacks_what_the_result_holds():
    devices = grid(islanded=[0, 1]), pv([5, 1]), load(3, value_of_lost_load=1)
    given = case(*devices, steps=2).with_values({"grid.sell_price": 0.05})
    ax = drawn(plots.dispatch, given, dcopf.solve(given))
    assert legend(ax) == [
        "pv",
        "grid",
        "lost load",
        "load",
        "buying price",
        "selling price",
        "islanded",
    ]
    tops = np.array([patch.get_data().values for patch in ax.patches])
    assert tops == pytest.approx(np.array([[5, 1], [0, 0], [5, 1], [-2, 0], [5, 3]]))


def test_a_year_keeps_its_extreme_voltage():
    result = dcopf.solve(given := many_steps())
    band = drawn(plots.voltages, given, result).patches[0].get_data()
    assert band.baseline.min() == result.voltage_pu.min().min()


def test_prices_and_vehicles_have_panels_of_their_own():
    result = dcopf.solve(given := dcopf.load_case("two_voltage_levels"))
    ax = drawn(plots.dispatch, given, result)
    (prices,) = ax.child_axes
    assert (ax.get_ylabel(), prices.get_ylabel()) == ("Power (kW)", "Price\n(EUR per kWh)")
    assert ax.bbox.y1 < prices.bbox.y0 < prices.bbox.y1 < ax.figure.bbox.y1
    stacked = dict(zip(legend(ax), ax.get_legend().legend_handles, strict=True))

    ax = drawn(plots.state_of_charge, given, result)
    ((van,),) = (panel.lines for panel in ax.child_axes)  # with no limits beside it
    for line, name in ((ax.lines[0], "battery"), (van, "van")):
        assert same_color(line.get_color(), stacked[name].get_facecolor())


def test_names_stay_text():
    names = [r"$\broken{$", "_under"]
    given = case(grid(name=names[0]), load(1), battery(name=names[1]), currency="$^$")
    assert set(names) < set(legend(drawn(plots.dispatch, given, dcopf.solve(given))))


def test_the_neutral_is_drawn_for_each_bipolar_bus():
    result = dcopf.solve(given := dcopf.load_case("six_bus_bipolar"))
    assert legend(drawn(plots.neutral_voltages, given, result))[:6] == [
        f"bus {bus}" for bus in "123456"
    ]
    assert "negative pole, range of 6 buses" in legend(drawn(plots.voltages, given, result))
    with pytest.raises(dcopf.InputError, match="only a bipolar network has a neutral"):
        plots.neutral_voltages(dcopf.solve(reference("six_bus_island")))


def test_a_single_step_is_drawn_from_bus_to_bus():
    flow = dcopf.power_flow(given := dcopf.load_case("bipolar_21"))
    ax = drawn(plots.voltages, given, flow)
    buses = [label.get_text() for label in ax.get_xticklabels()]
    for dots, pole in zip(ax.lines, ["positive", "negative"], strict=False):
        assert list(dots.get_ydata()) == [flow.voltage_pu.loc[0, f"{bus}.{pole}"] for bus in buses]
    ax = drawn(plots.losses, given, flow)
    assert legend(ax) == ["positive conductors", "neutrals", "negative conductors"]
    assert ax.patches[-1].get_data().values == pytest.approx([95.4237], abs=1e-4)


@pytest.mark.parametrize("inches", [(8, 4.8), (5, 3)])
def test_the_labels_of_a_diagram_do_not_overlap(inches):
    result = dcopf.solve(dcopf.load_case("hybrid_ac_dc"))
    ax = plots.one_line(result, Figure(inches, layout="constrained").add_subplot())
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts[-6:]]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 6


def test_the_balancer_of_the_bundled_case_carries_its_island():
    result = dcopf.solve(dcopf.load_case("six_bus_bipolar"))
    assert result.lost_load_kwh == pytest.approx(0, abs=1e-4)
    # The positive pole has 70 % of the load, and the battery feeds the poles by their voltages.
    share = (result.voltage_pu["3.positive"] / result.voltage_pu["3.across"] / 2)[20:23]
    demand_kw = -result.power_kw.filter(like="load").sum(axis=1)[20:23]
    moved_kw = result.details["balancer"]["delivered_kw"][20:23]
    assert list(moved_kw) == pytest.approx(list((0.7 - share) * demand_kw), rel=0.02)
