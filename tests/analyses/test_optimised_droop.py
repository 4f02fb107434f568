"""Set-points and gains that hold over scenarios and contingencies."""

import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.optimize import minimize

import dcopf
from tests.command import dcopf as command
from tests.devices.test_enforced_droop import random_ring
from tests.random_cases import random_case
from tests.small_cases import battery, case, generator, grid, load, near, one_line, pv


def loads(*demands_kw):
    return dcopf.Scenarios({"load.demand_kw": [[kw] for kw in demands_kw]})


def tuned(*devices, scenarios=None, r_ohm=0, security=None, **options):
    site = case(*devices, network=one_line(r_ohm), security=security)
    return dcopf.optimise_droop(site, scenarios, **options)


def quadratic_units(bus="a"):
    second = generator(0, name="second", cost_per_kw2h=2, bus=bus)
    return generator(0, name="first", cost_per_kw2h=1), second


def test_curves_that_end_at_their_limits_give_the_merit_order():
    found = tuned(grid(max_import_kw=4), generator(1), load(1), scenarios=loads(2, 6))
    assert (found.status, found.expected_cost) == ("optimal", near((0.2 + 2.4) / 2))


def test_gains_in_the_inverse_ratio_of_quadratic_costs_are_optimal():
    found = tuned(*quadratic_units(), load(1), scenarios=loads(3, 6, 9))
    assert (found.status, found.expected_cost) == ("optimal", near(2 / 3 * (9 + 36 + 81) / 3))
    droops = found.droop_pu_per_kw
    assert droops["second"] / droops["first"] == pytest.approx(2, rel=1e-4)


def test_equal_gains_cost_more_and_are_not_called_optimal():
    # Each takes half of the change, about 4 and 2 kW at the mean load.
    equal = {"generator": (0.01, 0.01)}
    found = tuned(*quadratic_units(), load(1), scenarios=loads(3, 9), devices=equal)
    assert (found.status, found.expected_cost) == ("feasible", near(30.75))
    assert found.lower_bound == pytest.approx(30, rel=1e-4)


def test_against_a_grid_of_gains():
    def cost(gains):
        """Over both set-points at 1 pu and the four voltages. The line has 50 kW/pu²."""

        def powers(x):
            return x[:2, None] + np.array(gains)[:, None] * (1 - x[2:].reshape(2, 2))

        def mismatch(x):
            a, b = x[2:].reshape(2, 2)
            return (powers(x) - [a * (a - b) * 50, b * (b - a) * 50 + np.array([3, 6])]).ravel()

        return minimize(
            lambda x: ([1, 2] @ powers(x) ** 2).mean(),
            [3, 1.5, 1, 1, 1, 1],
            bounds=[(None, None)] * 2 + [(0.8, 1.1)] * 4,
            constraints={"type": "eq", "fun": mismatch},
            tol=1e-10,
        ).fun

    least = min(map(cost, itertools.product(np.linspace(20, 40, 4), repeat=2)))
    limits = {"generator": (1 / 40, 1 / 20)}
    found = tuned(*quadratic_units("b"), load(1), scenarios=loads(3, 6), r_ohm=0.2, devices=limits)
    assert found.expected_cost == pytest.approx(least, rel=1e-5)


def test_a_soft_droop_must_run_before_the_grid_is_lost():
    # The band of 0.3 pu is worth 3 kW, so it gives 2 of the 5 kW all the time.
    devices = {"generator": (0.1, 0.1), "grid": (0.001, 0.1)}
    security = {"contingencies": "grid"}
    found = tuned(grid(), generator(1), load(5), security=security, devices=devices)
    assert found.expected_cost == near(2.3)
    assert found.lower_bound == pytest.approx(0.5, rel=1e-3)
    assert found.points.query("contingency == 'grid'")["voltage_pu"].tolist() == near([0.8])


def test_nobody_sheds_load_when_the_grid_is_lost():
    devices = grid(), generator(1, max_kw=3), load(5, value_of_lost_load=2)
    found = tuned(*devices, security={"contingencies": "grid"})
    assert found.expected_cost == near(3 * 0.1 + 2 * 2)
    assert dcopf.power_flow(found.case).power_kw["load"].tolist() == near([-3])


def test_a_load_that_is_cut_off_is_lost():
    found = tuned(grid(), load(5, value_of_lost_load=2), security={"contingencies": "line"})
    assert found.expected_cost == near(0.5)


def test_a_device_that_is_not_named_keeps_one_set_point():
    devices = grid(max_import_kw=4, max_export_kw=0), generator(1), load(1)
    found = tuned(*devices, scenarios=loads(3, 6), devices=["grid"])
    assert found.settings.loc["generator", "power_kw"].tolist() == near([2])
    with pytest.raises(dcopf.NoSolutionError, match="not proven"):
        tuned(*devices, scenarios=loads(1, 6), devices=["grid"])


def test_a_unit_that_is_off_stays_off_in_the_power_flow():
    unit = generator(1, min_kw=1, commitment={})
    site = case(grid(max_import_kw=4), unit, load([2, 6]), network=one_line(0), steps=2)
    found = dcopf.optimise_droop(site)
    assert dcopf.power_flow(found.case).power_kw["generator"].tolist() == near([0, 2])


def test_a_standby_unit_keeps_its_curve_while_it_is_off():
    unit = generator(1, min_kw=1, standby=True)
    found = tuned(grid(), unit, load(5), security={"contingencies": "grid"})
    assert found.settings.loc["generator", "off"].tolist() == [1]
    assert dcopf.solve(found.case).total_cost == near(0.5)


def test_a_dead_band_keeps_a_battery_at_rest_until_the_grid_is_lost():
    control = {"voltage_pu": 1, "droop_pu_per_kw": 1, "dead_band_pu": 0.02}
    store = battery(soc_initial=1, wear_cost_per_kwh=1, control=control)
    found = tuned(grid(), store, load(1), scenarios=loads(1, 4), security={"contingencies": "grid"})
    assert (found.status, found.expected_cost) == ("optimal", near(0.25))
    assert found.case.device("battery").control.dead_band_pu == 0.02


def test_droops_at_a_bus_whose_voltage_is_held():
    site = random_case(20, most_steps=3, most_buses=4)
    assert dcopf.optimise_droop(site, dcopf.draw_scenarios(site, 2, 0)).status == "optimal"


def test_what_no_redispatch_could_serve_is_infeasible():
    with pytest.raises(dcopf.InfeasibleError):
        tuned(grid(), generator(1, max_kw=3), load(5), security={"contingencies": "grid"})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"devices": ["gird"]}, "grid"),
        ({"devices": ["load"]}, "is a demand"),
        ({"devices": []}, "none of them droops"),
        ({"droop_pu": (0.2, 0.1)}, "the least and the most"),
        ({"devices": {"grid": (0, 1)}}, "above 0"),
        ({"scenarios": 3}, "must be Scenarios"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(dcopf.InputError, match=cause):
        tuned(grid(), load(1), **options)


@pytest.mark.parametrize(("seed", "kind"), [(0, "monopolar"), (1, "monopolar"), (2, "bipolar")])
def test_every_state_comes_back_from_the_power_flow(seed, kind):
    ring = random_ring(seed, kind)
    site = ring.replace(
        devices=[device.replace(control=None) for device in ring.devices],
        security={"contingencies": ["a->b", "pv"]},
    )
    rng = np.random.default_rng(seed)
    draws = {
        "load.demand_kw": rng.uniform(1, 8, (2, 3)),
        "pv.available_kw": rng.uniform(0, 5, (2, 3)),
    }
    found = dcopf.optimise_droop(site, scenarios := dcopf.Scenarios(draws))
    for number, name in enumerate(scenarios.names):
        normal = scenarios.case(found.case.replace(security=None), number)
        states = {
            "": normal,
            "a->b": normal.replace(network=ring.network.replace(lines=ring.network.lines[1:])),
            "pv": normal.replace(devices=[d for d in normal.devices if d.name != "pv"]),
        }
        for lost, state in states.items():
            flow, points = dcopf.power_flow(state), found.points
            own = points[(points["scenario"] == name) & (points["contingency"] == lost)]
            voltage_pu = own.loc[own["device"] == "generator", "voltage_pu"].to_numpy()
            bus = "b.positive" if kind == "bipolar" else "b"
            assert np.abs(flow.voltage_pu[bus].to_numpy() - voltage_pu).max() < 1e-8
            assert flow.violations.empty


def test_the_plot_puts_each_point_on_its_curve():
    found = tuned(grid(), pv(3), load(1), scenarios=loads(2, 6), security={"contingencies": "pv"})
    curve, _, dots, crosses, *_ = dcopf.plots.droop_curves(found, Figure().subplots()).lines
    for points in (dots, crosses):
        on_curve_kw = np.interp(points.get_ydata(), curve.get_ydata(), curve.get_xdata())
        assert points.get_xdata() == pytest.approx(on_curve_kw, abs=1e-3)
        assert len(on_curve_kw) == 2


def test_the_command_writes_the_settings_and_the_case(tmp_path):
    site = case(grid(), generator(1), load([1, 2]), network=one_line(0.1), steps=2)
    dcopf.save_case(site, tmp_path / "site.toml")
    done = command("droop", "site.toml", "--device", "grid", "--out", "out", cwd=tmp_path)
    assert (done.returncode, "optimal" in done.stdout) == (0, True)
    table = pd.read_csv(tmp_path / "out/settings.csv").set_index(["device", "step"])
    control = dcopf.load_case(tmp_path / "out/solved_case.toml").device("grid").control
    assert table.loc["grid", "voltage_pu"].tolist() == pytest.approx(control.voltage_pu)
    assert "Droop curves" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
