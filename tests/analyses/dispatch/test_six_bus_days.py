"""The bundled six-bus days show what their files say that they show."""

import pytest

import dcopf

DAYS = ["brest_summer", "brest_winter", "dammam_summer", "dammam_winter"]
# A kWh in the cells is bought off-peak and used on-peak. It wears them on its way in and out.
BREAK_EVEN_WEAR_PER_KWH = (0.9 * 0.132 - 0.065 / 0.9) / 2


@pytest.mark.parametrize("day", DAYS)
def test_the_battery_cycles_as_the_one_of_zia_et_al_does(day):
    battery = dcopf.solve(dcopf.load_case(f"six_bus_{day}")).details["battery"]
    assert battery["wear_cost_per_kwh"].min() < BREAK_EVEN_WEAR_PER_KWH
    assert battery["soc"].min() == pytest.approx(0.4, abs=1e-4)  # from 0.7, and back to it


def test_the_first_example_shows_storage_shifting_and_an_outage():
    result = dcopf.solve(dcopf.load_case("six_bus_outage"))
    power_kw, outage = result.power_kw, [20, 21, 22]
    loads = sum(result.details[f"load{bus}"] for bus in (4, 5, 6))
    assert result.status == "optimal"
    assert power_kw.loc[outage, "utility"].tolist() == pytest.approx([0, 0, 0], abs=1e-6)
    assert loads["lost_kw"].sum() == pytest.approx(0, abs=1e-6)
    assert loads.loc[outage, "shifted_out_kw"].min() > 1
    assert power_kw.loc[11:16, "battery"].sum() > 10  # on-peak, apart from the outage
    assert power_kw["pv"].sum() > 50


def test_the_first_example_differs_from_its_base_case_only_as_its_file_says():
    changes = {
        "utility.islanded": dcopf.TimeOfUse({"20:00": 1, "23:00": 0}),
        "battery.capacity_kwh": 2 * 38.4,
        "load.shift.max_share": 0.2,
        "load.shift.window_hours": 23,
    }
    changed = dcopf.load_case("six_bus_dammam_summer").with_values(changes)
    assert changed == dcopf.load_case("six_bus_outage")
