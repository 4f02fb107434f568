"""Droop curves with several segments and a dead band, in a power flow."""

import numpy as np
import pytest

import dcopf
from dcopf import Control
from tests.small_cases import case, grid, load, one_line, pv

CURVE = [[0.9, 7], [0.95, 2], [0.99, 0], [1.01, 0], [1.05, -8]]


def flow(*devices, r_ohm=0, **parts):
    return dcopf.power_flow(case(*devices, network=one_line(r_ohm), **parts))


def test_each_segment_by_hand():
    state = flow(grid(control=Control(curve_kw=CURVE)), load([1, 4, 0]), pv([0, 0, 2]), steps=3)
    assert state.voltage_pu["a"].tolist() == pytest.approx([0.97, 0.93, 1.02])


def test_a_dead_band_leaves_small_loads_to_the_other_device():
    late = Control(voltage_pu=1, droop_pu_per_kw=0.01, dead_band_pu=0.02, max_kw=3)
    first = Control(voltage_pu=1, droop_pu_per_kw=0.01)
    devices = grid(name="late", control=late), grid(control=first), load([1, 4, 10])
    state = flow(*devices, steps=3)
    assert state.power_kw["late"].tolist() == pytest.approx([0, 1, 3])
    assert state.voltage_pu["b"].tolist() == pytest.approx([0.99, 0.97, 0.93])


def test_a_curve_is_level_beyond_its_last_point():
    with pytest.raises(dcopf.VoltageCollapseError, match=r"at most 87\.5 %"):
        flow(grid(control=Control(curve_kw=CURVE)), load(8))


def test_the_local_gain():
    time, voltage_pu = dcopf.Time(step_minutes=60, steps=4), np.array([0.8, 0.92, 1, 1.02])
    gains = Control(curve_kw=CURVE).gain_kw_per_pu(voltage_pu, time)
    assert gains == pytest.approx([0, 100, 0, 200])
    banded = Control(voltage_pu=1.02, droop_pu_per_kw=0.1, dead_band_pu=0.05)
    assert banded.gain_kw_per_pu(voltage_pu, time) == pytest.approx([10, 10, 0, 0])


@pytest.mark.parametrize("seed", range(12))
def test_random_curves_meet_the_circuit_laws(seed):
    rng, steps, curves = np.random.default_rng(seed), 30, {}
    for name in "ab":
        falls_kw = rng.uniform(1, 4, 5) * [1, *(rng.random(3) < 0.5), 1]
        power_kw = falls_kw.sum() / 2 - np.append(0, falls_kw.cumsum())
        curves[name] = np.sort(rng.uniform(0.9, 1.1, 6)), power_kw
    units = [
        grid(name=name, bus=name, max_export_kw=2, control=Control(curve_kw=np.transpose(points)))
        for name, points in curves.items()
    ]
    demand_kw = rng.uniform(0, 1.8, steps)
    state = flow(*units, load(demand_kw), r_ohm=0.05, steps=steps)
    a, b = state.voltage_pu.to_numpy().T
    current = (a - b) * 10 / 0.05
    assert np.interp(a, *curves["a"]).clip(min=-2) == pytest.approx(a * current, abs=1e-6)
    given_kw = np.interp(b, *curves["b"]).clip(min=-2) - demand_kw
    assert given_kw == pytest.approx(-b * current, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"curve_kw": [[1, 2]]}, "two or more pairs"),
        ({"curve_kw": [[370, 2], [390, 0]]}, "a voltage in pu"),
        ({"curve_kw": [[1, 2], [1, 0]]}, "above the one before"),
        ({"curve_kw": [[0.9, 0], [1, 2]]}, "must fall"),
        ({"curve_kw": CURVE, "voltage_pu": 1}, "not both"),
        ({"voltage_pu": 1, "dead_band_pu": 0.01}, "needs droop_pu_per_kw"),
        ({"enforced": True}, "for the device to follow"),
    ],
)
def test_bad_controls(keys, cause):
    with pytest.raises(dcopf.InputError, match=cause):
        Control(**keys)


def test_a_curve_is_saved(tmp_path):
    site = case(grid(control=Control(curve_kw=CURVE)), load(1), network=one_line(0))
    dcopf.save_case(site, tmp_path / "case.toml")
    assert dcopf.load_case(tmp_path / "case.toml").device("grid") == site.device("grid")
    assert dcopf.power_flow(site).tables()["controls"]["grid.point_2_kw"].tolist() == [2]
