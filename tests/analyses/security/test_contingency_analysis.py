"""What each contingency would do to a given schedule."""

import json
import math

import numpy as np
import pytest
from matplotlib.figure import Figure

import dcopf
from dcopf import plots
from tests.analyses.security.sites import ring_site
from tests.command import dcopf as command
from tests.small_cases import REFERENCE, battery, case, generator, grid, load, one_line, reference


def analysed(*devices, hours=None, **parts):
    result = dcopf.solve(case(*devices, **parts))
    return dcopf.analyse_contingencies(result, dcopf.Security(ride_through_hours=hours))


def test_one_of_twin_lines_overloads_and_then_load_is_lost():
    """14 kW over 0.2 Ω from 400 V take 35.63 A. At 25 A, 395 V × 25 A arrive."""
    given = reference("networks/secure_twin_lines")
    found = dcopf.analyse_contingencies(dcopf.solve(given.replace(security=None)))
    assert list(found.table.index) == ["utility", "east", "west", "diesel"]
    assert list(found.lost_kw.iloc[0]) == pytest.approx([14, 4.125, 4.125, 0], abs=1e-4)
    assert list(found.shortfall_kw.iloc[0]) == pytest.approx([14, 4.125, 4.125, 0], abs=1e-4)
    current_a = (400 - math.sqrt(400**2 - 4 * 0.2 * 14_000)) / (2 * 0.2)
    first = found.violations.set_index("contingency")
    assert list(first.loc["east", ["where", "rule"]]) == ["line 'west'", "current limit"]
    assert first.loc["east", "excess"] == pytest.approx(current_a - 25)
    assert list(first.loc["utility", ["rule", "excess"]]) == ["load cut off", pytest.approx(14)]
    assert not found.is_secure
    assert dcopf.analyse_contingencies(dcopf.solve(given)).is_secure


def test_the_stores_share_the_load_so_that_it_lasts_longest():
    """8 and 2 kWh above the floors give 8 kWh at the bus. The smaller store has 1 kW at most."""
    large = battery(soc_min=0.2, soc_initial=1, max_discharge_kw=4)
    small = battery(name="small", capacity_kwh=2, soc_initial=1, max_discharge_kw=1)
    found = analysed(grid(), load([2, 4, 7]), large, small, steps=3, hours=3)
    assert list(found.lost_kw["grid"]) == pytest.approx([0, 0, 2], abs=1e-4)
    assert list(found.ride_through_hours["grid"]) == pytest.approx([4, 2, 1.6], rel=1e-3)
    assert list(found.shortfall_kw["grid"]) == pytest.approx([0, 4 - 8 / 3, 7 - 8 / 3], abs=1e-4)
    assert found.table.loc["grid", "worst_step"] == 2
    assert np.isinf(found.ride_through_hours["small"]).all()


@pytest.mark.parametrize(
    ("minutes", "unit_kw", "hours"), [(30, 5, math.inf), (30, 3, 0.5 + 2 / 1), (90, 5, 1)]
)
def test_a_standby_unit_lengthens_the_ride_through_if_the_store_lasts_until_it_starts(
    minutes, unit_kw, hours
):
    unit = generator(
        1, max_kw=unit_kw, no_load_cost_per_hour=1, standby={"start_delay_minutes": minutes}
    )
    found = analysed(grid(), load(4), battery(capacity_kwh=5, soc_initial=1), unit)
    assert found.table.loc["grid", "ride_through_hours"] == pytest.approx(hours, rel=1e-3)


def test_load_that_may_be_shed_is_lost_but_leaves_the_site_secure():
    found = analysed(grid(), load(3, value_of_lost_load=1), network=one_line(0.1))
    assert found.is_secure
    assert list(found.table["lost_kw"]) == pytest.approx([3, 3])


def test_each_pole_of_a_bipolar_site_is_a_contingency():
    line = dcopf.Line(from_bus="a", to_bus="b", r_conductor_ohm=0.01)
    network = dcopf.Network(kind="bipolar", nominal_voltage_v=350, lines=[line])
    demands_kw = {"positive": 4, "negative": 2, "across": 1}
    loads = [load(kw, name=pole, pole=pole) for pole, kw in demands_kw.items()]
    found = analysed(grid(voltage_pu=1), *loads, network=network)
    lost_kw = {"a->b": 7, "a->b.positive": 5, "a->b.negative": 3, "grid": 7}
    lost_kw |= {"grid.positive": 5, "grid.negative": 3}
    assert found.table["lost_kw"].to_dict() == pytest.approx(lost_kw, abs=1e-3)
    cut_off = found.violations.query("rule == 'load cut off'").set_index("contingency")["excess"]
    assert cut_off.to_dict() == pytest.approx(lost_kw)


@pytest.mark.parametrize("seed", range(2))
def test_the_first_moment_is_the_power_flow_of_the_network_without_the_line(seed):
    site = ring_site(seed).with_values({"grid.voltage_pu": 1.02}).replace(security=None)
    result = dcopf.solve(site)
    table = dcopf.analyse_contingencies(result, dcopf.Security(contingencies="a->b")).table
    fixed = [
        d if d.kind == "grid" else d.replace(control={"power_kw": result.power_kw[d.name]})
        for d in site.devices
    ]
    network = site.network.replace(lines=site.network.lines[1:])
    flow = dcopf.power_flow(site.replace(devices=fixed, network=network))
    assert table["lowest_voltage_pu"].item() == pytest.approx(flow.voltage_pu.min().min(), abs=1e-9)


def test_the_heat_map_shows_the_load_lost_and_marks_what_is_not_secure():
    found = analysed(grid(), load([2, 7]), battery(soc_initial=1), steps=2)
    ax = plots.contingencies(found, Figure().add_subplot())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["grid", "battery"]
    assert ax.collections[0].get_array().filled(0) == pytest.approx(np.array([[0, 2], [0, 0]]))
    assert ax.collections[1].get_segments()[0][:, 0] == pytest.approx([1, 2])
    with pytest.raises(dcopf.InputError, match="did you mean 'lost_kw'"):
        plots.contingencies(found, quantity="lost_kwh")


def test_the_command_takes_a_case_or_a_saved_schedule(tmp_path):
    path = REFERENCE / "networks" / "secure_ride_through.toml"
    done = command("contingencies", path, "--unsecured", "--out", tmp_path / "out")
    assert done.returncode == 0
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["is_secure"] is False
    assert "Load lost at once" in (tmp_path / "out" / "report.html").read_text()
    dcopf.solve(dcopf.load_case(path)).save(tmp_path / "schedule", report=False)
    done = command("contingencies", tmp_path / "schedule", "--lose", "utility", "--hours", 3)
    assert "by up to 1.67 kW; lasts at least 2.5 h" in done.stdout  # 25 kWh over 3 h


def test_what_is_no_schedule_is_refused():
    with pytest.raises(dcopf.InputError, match="result: must be a schedule from solve, not Case"):
        dcopf.analyse_contingencies(case(grid()))


def test_converters_that_are_cut_off_from_the_grid_may_go_dark():
    store = battery(soc_initial=0, losses={"standby_kw": 0.1})
    found = analysed(grid(), load(2), store, network=one_line(0.1))
    assert found.table.loc["a->b", "lost_kw"] == pytest.approx(2, abs=1e-3)


def full_store(**keys):
    ideal = {"charge_efficiency": 1, "discharge_efficiency": 1, "soc_initial": 1}
    return battery(**{"capacity_kwh": 40, "max_discharge_kw": 20} | ideal | keys)


def test_a_taper_is_warned_of_and_counts_in_the_shortfall():
    """P·3.5 h leaves a charge of 1 − P·3.5/40, at which the taper allows 20 times that."""
    store = full_store(discharge_taper_kw=[[0, 0], [1, 20]])
    with pytest.warns(dcopf.DcopfWarning, match="'battery' can keep its first power"):
        found = analysed(grid(), load(10), store, hours=3.5)
    assert found.shortfall_kw["grid"].item() == pytest.approx(10 - 20 / (1 + 1.75), abs=1e-4)
    assert found.ride_through_hours["grid"].item() <= 3.5


def test_self_discharge_shortens_the_ride_through():
    """dE/dt = −10 − λ·E, from the 38 kWh that an hour at rest leaves."""
    store = full_store(self_discharge_per_hour=0.05, soc_final="free", max_charge_kw=0)
    found = analysed(grid(0), load(10), store.replace(wear_cost_per_kwh=1), hours=3.9)
    leak, left = -math.log(0.95), 0.95**3.9
    hours = math.log(1 + leak * 38 / 10) / leak
    assert found.ride_through_hours["grid"].item() == pytest.approx(hours, rel=1e-4)
    lasting_kw = 38 * left * leak / (1 - left)
    assert found.shortfall_kw["grid"].item() == pytest.approx(10 - lasting_kw, abs=1e-4)


@pytest.mark.parametrize(("lost", "r_ohm"), [("grid", 0), ("grid", 0.1), ("a->b", 0.1)])
def test_a_resistive_load_rides_through_at_the_lowest_voltage(lost, r_ohm):
    """At 0.8 pu it takes 6.4 kW."""
    heater, store = load(10, constant_resistance_share=1), full_store(capacity_kwh=7)
    found = analysed(grid(), heater, store, network=one_line(r_ohm), hours=1)
    assert found.shortfall_kw[lost].item() == 0
    assert found.ride_through_hours[lost].item() == pytest.approx(7 / 6.4, rel=1e-3)


def test_no_load_is_shed_to_spare_a_small_store():
    large = full_store(capacity_kwh=200, max_discharge_kw=80)
    small = full_store(name="flywheel", capacity_kwh=1.5, max_discharge_kw=50)
    row = analysed(grid(), load(100), large, small).table.loc["grid"]
    assert [row["lost_kw"], row["ride_through_hours"]] == pytest.approx([0, 1.5 / 20], abs=1e-4)


def test_in_the_first_moment_a_store_gives_its_rating_however_long_the_steps():
    found = analysed(grid(), load(10), full_store(capacity_kwh=5), network=one_line(0.01))
    assert found.violations.empty


@pytest.mark.filterwarnings("ignore:ride_through_hours takes it")
@pytest.mark.parametrize(
    "backup",
    [
        battery(soc_initial=1, discharge_taper_kw=[[0, 0], [1, 5]]),
        generator(9, bus="b", no_load_cost_per_hour=1, commitment={}, standby=True),
    ],
    ids=["tapered battery", "standby unit"],
)
def test_an_island_is_not_dead_while_it_has_a_backup_at_rest(backup):
    found = analysed(grid(), load(2), backup, network=one_line(0.01), hours=1)
    assert found.is_secure
    assert not found.lost_kw.to_numpy().any()
