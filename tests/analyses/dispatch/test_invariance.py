"""Other ways to describe the same microgrid give the same answer."""

import numpy as np
import pytest

import dcopf
from tests.small_cases import grid, load, one_line, reference, solved


@pytest.mark.parametrize("r_ohm", [0, 1e-9])
def test_an_ideal_link(r_ohm):
    result = solved(grid(), load(5), network=one_line(r_ohm))
    assert result.total_cost == pytest.approx(0.5, rel=1e-8)
    assert np.ptp(result.voltage_pu.to_numpy()) < 1e-8


def test_parallel_lines_share_by_conductance():
    lines = [dcopf.Line(from_bus="a", to_bus="b", r_ohm=r_ohm) for r_ohm in (1.5, 3)]  # 1 Ω
    result = solved(grid(voltage_pu=1), load(0.9), network=one_line(1).replace(lines=lines))
    assert result.current_a.loc[0].tolist() == pytest.approx([20 / 3, 10 / 3])


def test_a_bus_with_limits_of_its_own():
    network = one_line(1).replace(buses=[dcopf.Bus(bus="b", v_min_pu=0.9)])
    result = solved(grid(voltage_pu=1), load(2, value_of_lost_load=9), network=network)
    assert result.power_kw.loc[0, "load"] == pytest.approx(-0.9)
    with pytest.raises(dcopf.InputError, match="unknown bus 'c'"):
        network.replace(buses=[{"bus": "c"}])


def test_the_same_day_at_60_and_at_15_minutes():
    hourly, fine = (dcopf.solve(reference(f"six_bus_{name}")) for name in ("day", "quarter_hour"))
    assert fine.total_cost == pytest.approx(hourly.total_cost, rel=1e-7)
    repeated = hourly.price_per_kwh.to_numpy().repeat(4, axis=0)
    assert fine.price_per_kwh.to_numpy() == pytest.approx(repeated, rel=1e-5)


def test_48_volts_and_20_kilovolts_agree_per_unit():
    def scaled(voltage_v, power_kw):
        day, size = reference("six_bus_day"), power_kw / 15
        values = {
            f"{device.name}.{key}": value * size
            for device in day.devices
            for key, value in device
            if key.endswith(("_kw", "capacity_kwh")) and value is not None
        }
        for name, line in zip(day.network.line_names, day.network.lines, strict=True):
            values[f"network.lines.{name}.r_ohm"] = line.r_ohm * (voltage_v / 380) ** 2 / size
        return dcopf.solve(day.with_values(values | {"network.nominal_voltage_v": voltage_v}))

    small, large = scaled(48, 2), scaled(20_000, 20_000)
    assert large.total_cost / 20_000 == pytest.approx(small.total_cost / 2, rel=1e-8)
    assert large.voltage_pu.to_numpy() == pytest.approx(small.voltage_pu.to_numpy(), abs=1e-7)
    assert large.power_kw.to_numpy() / 1e4 == pytest.approx(small.power_kw.to_numpy(), abs=1e-5)
