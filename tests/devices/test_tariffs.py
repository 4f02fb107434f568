"""Tiers, net metering, demand charges and the bill. Expected values are worked out by hand."""

import json

import numpy as np
import pytest

import dcopf
from tests.devices.test_bills import HOME, OFFICE
from tests.routes import by_cones, refutes
from tests.small_cases import battery, generator, grid, load, near, one_line, pv, refusal, solved

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


def months(*devices, count, start="2026-01-01", **parts):
    """A step of 31 days begins in each month."""
    time = dcopf.Time(step_minutes=31 * 1440, steps=count, start=start)
    result = dcopf.solve(dcopf.Case(time=time, devices=devices, **parts), gap=1e-6)
    assert result.status == "optimal"
    return result


def test_a_generator_runs_just_enough_to_stay_in_the_first_tier():
    utility = grid(0.1, tiers=[{"above_kwh": 10, "extra_per_kwh": 0.3}], energy_so_far_kwh=4)
    assert solved(utility, generator(0.2), load(5), steps=2).total_cost == near(6 * 0.1 + 4 * 0.2)


@pytest.mark.parametrize(("kw", "cost"), [(6, 12 * 0.2), (10, 10 * 0.3 + 10 * 0.05)])
def test_a_falling_price_pays_only_for_enough_energy(kw, cost):
    utility = grid(0.3, sell_price=0.1, tiers=[{"above_kwh": 10, "extra_per_kwh": -0.25}])
    assert solved(utility, generator(0.2), load(kw), steps=2).total_cost == near(cost)


def test_a_credit_cannot_be_kept_back_for_a_dearer_month():
    utility = grid([0.1, 0.1, 0.5], net_metering=True)
    result = months(utility, pv([2, 0, 0]), load(1), count=3)
    assert result.bill["total"].tolist() == pytest.approx([0, 0, 744 * 0.5], abs=1e-3)


def test_a_surplus_is_paid_out_each_month_without_rollover():
    utility = grid(0.2, net_metering={"surplus_price": 0.05, "rollover": False})
    result = months(utility, pv([2, 0]), load(1), count=2)
    assert result.bill["total"].tolist() == pytest.approx([-744 * 0.05, 744 * 0.2])


def test_a_ratchet_forgets_and_looks_only_at_its_months():
    charge = {
        "price_per_kw": 1,
        "ratchet": 0.5,
        "ratchet_months": 2,
        "earlier_peaks_kw": [40, 12, 2],
    }
    demand = load([1, 10, 1, 1, 1])
    assert months(grid(0, demand_charge=charge), demand, count=5).bill["total"].tolist() == near(
        [6, 10, 5, 5, 1]
    )
    charge |= {"earlier_peaks_kw": [], "ratchet_counts": [1, 0, 1, 1, 1]}
    assert months(grid(0, demand_charge=charge), demand, count=5).total_cost == near(14)


def test_a_battery_evens_out_only_the_intervals():
    utility = grid(0, demand_charge={"price_per_kw": 1, "interval_minutes": 30})
    demand = load([8, 0, 2, 2])
    assert solved(utility, demand, steps=4, step_minutes=15).total_cost == near(4)
    store = battery(**LOSSLESS, soc_initial=0.5, max_discharge_kw=1)
    assert solved(utility, demand, store, steps=4, step_minutes=15).total_cost == near(3.5)


def test_intervals_follow_the_clock_and_may_cut_steps():
    time = dcopf.Time(step_minutes=10, steps=4, start="2026-01-01 00:10")
    devices = [
        grid(0, demand_charge={"price_per_kw": 1, "interval_minutes": 15}),
        load([0, 9, 3, 0]),
    ]
    assert dcopf.solve(dcopf.Case(time=time, devices=devices)).total_cost == near(
        (0 * 5 + 9 * 10) / 15
    )


def test_the_bill_names_its_parts_and_is_saved_with_its_currency(tmp_path):
    charges = [{"name": "all", "price_per_kw": 2}, {"price_per_kw": 3, "counts": [0, 1]}]
    case = dcopf.Case(
        time=dcopf.Time(step_minutes=1440, steps=2, start="2026-01-31"),
        devices=[grid(0.1, demand_charge=charges, fixed_charge_per_month=31), load([2, 1])],
        currency="CHF",
    )
    result = dcopf.solve(case.with_values({"grid.demand_charge.all.price_per_kw": 4}))
    assert result.bill.loc["2026-01"].to_dict() == near(
        {"grid_purchases": 4.8, "grid_sales": 0, "fixed_charges": 1}
        | {"demand_charges_all": 8, "demand_charges_2": 0, "total": 13.8}
    )
    assert result.bill.loc["2026-02", "total"] == near(2.4 + 31 / 28 + 4 + 3)
    result.save(tmp_path)
    loaded = dcopf.load_result(tmp_path)
    assert (loaded.currency, loaded.bill.equals(result.bill)) == ("CHF", True)
    assert "CHF" in result.summary() and "2026-02" in (tmp_path / "bill.csv").read_text()
    assert "demand charges all" in (tmp_path / "report.html").read_text()


def test_refusals():
    moving = grid(np.linspace(0.1, 0.3, 24), net_metering=True)
    assert "sell_share = 1" in refusal(moving, steps=24)
    with pytest.raises(dcopf.InputError, match="net_metering: give either this or sell_price"):
        grid(sell_price=0.1, net_metering=True)
    with pytest.raises(dcopf.InputError, match=r"demand_charge: \[1\]: unknown key 'ratchit'"):
        grid(demand_charge=[{"price_per_kw": 1}, {"price_per_kw": 1, "ratchit": 0.5}])
    cheaper = {"price_per_kw": 1, "tiers": [{"above_kw": 5, "extra_per_kw": -2}]}
    assert "below 0" in refusal(grid(demand_charge=cheaper))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.mostly_slow
def test_the_choices_of_a_long_bill_are_proven_as_by_one_milp(seed):
    rng, steps = np.random.default_rng(seed), 160
    falling = [{"above_kwh": rng.uniform(1000, 3000), "extra_per_kwh": -0.08}]
    peaks = {"price_per_kw": 8, "ratchet": 0.7, "tiers": [{"above_kw": 5, "extra_per_kw": -4}]}
    keys = [
        {"tiers": falling},
        {"tiers": [{"above_kwh": 500, "extra_per_kwh": 0.1}], "net_metering": True},
        {"tiers": falling, "net_metering": {"surplus_price": 0.04}},
        {"demand_charge": peaks},
    ][seed % 4]
    sun_kw = rng.uniform(0, 10, steps) * np.repeat(rng.uniform(0, 1.5, 4), 40)
    case = dcopf.Case(
        time=dcopf.Time(step_minutes=18 * 60, steps=steps, start="2026-03-01"),
        network=one_line(0.02) if seed > 3 else None,
        devices=[
            grid(np.repeat(rng.uniform(0.15, 0.25, 4), 40), **keys),
            load(rng.uniform(1, 7, steps), value_of_lost_load=3),
            pv(sun_kw),
            battery(capacity_kwh=100, soc_initial=0.5),
            generator(0.21, max_kw=2),
        ],
    )
    result, (cost, bound) = dcopf.solve(case, time_limit=30), by_cones(case, 10)
    assert result.status == "optimal"
    assert not refutes(cost, result.lower_bound) and not refutes(result.total_cost, bound)
    assert result.total_cost == pytest.approx(cost, rel=3e-4, abs=1e-5)


def written(tmp_path, document):
    (path := tmp_path / "tariff.json").write_text(json.dumps(document))
    return path


def test_a_case_file_names_a_tariff_and_is_saved_without_it(tmp_path):
    written(tmp_path, {"items": [OFFICE | {"label": "a", "mincharge": 5}, HOME | {"label": "b"}]})
    (path := tmp_path / "case.toml").write_text(
        'format = 1\ntime = { step_minutes = 60, steps = 24, start = "2026-07-01" }\n'
        '[[load]]\nname = "site"\ndemand_kw = 1\n'
        '[[grid]]\nname = "utility"\nmax_import_kw = 9\nmax_export_kw = 0\n'
        'urdb = { file = "tariff.json", label = "a" }\n'
    )
    found = dcopf.check_case(path)
    assert found.warnings == ("tariff.json: mincharge, a minimum bill, is left out",)
    result = dcopf.solve(found.case)
    energy = 19 * 0.101 + 5 * 0.251
    assert (result.total_cost, result.currency) == (near(energy + 85.5 / 31 + 9 + 1.25 + 14), "USD")
    dcopf.save_case(found.case, path)
    assert "urdb" not in path.read_text() and dcopf.load_case(path) == found.case


def test_the_bulk_download_reads_as_the_api_does(tmp_path):
    bulk = {
        "_id": {"$oid": "5cd"},
        "dgRules": "Net Metering",
        "energyRateStrux": [{"energyRateTiers": own} for own in HOME["energyratestructure"]],
        "energyWeekdaySched": HOME["energyweekdayschedule"],
        "energyWeekendSched": HOME["energyweekendschedule"],
    }
    assert dcopf.read_urdb(written(tmp_path, [bulk]), "5cd") == dcopf.read_urdb(
        written(tmp_path, HOME)
    )


def test_tiers_that_differ_within_a_month_count_each_period_alone(tmp_path):
    structure = [[{"rate": 0.1, "max": 5}, {"rate": 0.05}], [{"rate": 0.3}]]
    day = [[0] * 12 + [1] * 12] * 12
    tariff = HOME | {
        "energyratestructure": structure,
        "energyweekdayschedule": day,
        "energyweekendschedule": day,
    }
    with pytest.warns(dcopf.DcopfWarning, match="each period counts only its own energy"):
        keys = dcopf.read_urdb(written(tmp_path, tariff))
    assert solved(grid(**keys), load(1), steps=24).total_cost == near(5 * 0.1 + 7 * 0.05 + 12 * 0.3)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"items": []}, "holds no URDB tariff"),
        ({"items": [HOME | {"label": "a"}, HOME | {"label": "b"}]}, "give the label of one: a, b"),
        (HOME | {"energyweekendschedule": [[0] * 24]}, "energyweekendschedule: must be 12 × 24"),
        (HOME | {"energyweekdayschedule": [[2] * 24] * 12}, "names period 2"),
        (
            HOME
            | {"energyratestructure": [[{"rate": 1, "max": 9, "unit": "kWh/kW"}, {"rate": 2}]] * 2},
            "kwh/kw",
        ),
        (HOME | {"energyratestructure": [[{"rate": 1}, {"rate": 2}]] * 2}, "needs a max"),
        (HOME | {"energyratestructure": [[{"rate": "high"}]] * 2}, r"\[0\]: rate: must be"),
        (OFFICE | {"flatdemandunit": "kW daily"}, "'kw daily' cannot be modelled"),
    ],
)
def test_a_tariff_that_cannot_be_read_is_refused_by_field(document, message, tmp_path):
    with pytest.raises(dcopf.InputError, match=message):
        dcopf.read_urdb(written(tmp_path, document))


def test_demand_intervals_follow_the_clock_after_it_changes():
    time = dcopf.Time(step_minutes=60, steps=47, start="2026-03-29", timezone="Europe/Paris")
    utility = grid(0, demand_charge={"price_per_kw": 1, "interval_minutes": 120})
    from_ten_to_noon_kw = 6.0 * np.isin(np.arange(47), [33, 34])
    site = dcopf.Case(time=time, devices=[utility, load(from_ten_to_noon_kw)])
    assert dcopf.solve(site).total_cost == near(6)


def test_net_metering_refuses_a_step_with_two_prices():
    utility = grid(dcopf.TimeOfUse({"09:30": 0.3, "20:30": 0.1}), net_metering=True)
    assert "step 9 spans a change of price" in refusal(utility, load(1), steps=24)


def test_a_demand_price_that_changes_by_the_hour_gets_a_warning():
    prices = dcopf.TimeOfUse({"16:00": 12, "22:00": 0})
    time = dcopf.Time(step_minutes=60, steps=48, start="2026-06-01")
    site = dcopf.Case(time=time, devices=[grid(demand_charge={"price_per_kw": prices}), load(1)])
    assert any("pays its mean" in text for text in dcopf.check_case(site).warnings)
