"""The energy balance, the saving and the binding limits, against calculations by hand."""

import math

import numpy as np
import pytest

import dcopf
from dcopf import studies
from tests.random_cases import random_case
from tests.small_cases import battery, case, generator, grid, load, near, one_line, pv, solved

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


def limits(result):
    return studies.binding_limits(result, gap=1e-7)


def test_trade_counts_at_the_meter_and_a_source_before_its_converter():
    """The bus gets 1.8 of 2 kW of sun and 3.2 of 4 kW bought. Then 2 kW of sun give 0.8 to sell."""
    roof = pv(2, losses={"linear_share": 0.1})
    result = solved(grid(efficiency=0.8, sell_price=0.01), roof, load([5, 0.8]), steps=2)
    balance = studies.energy_balance(result)
    assert balance.supplied_kwh.to_dict() == near({"grid": 4, "pv": 4, "load": 0})
    used = {"grid": 0.8, "pv": 0, "load": 5.8, "line_losses": 0, "converter_losses": 1.4}
    assert balance.used_kwh.to_dict() == near(used)
    assert balance.self_sufficiency == near(1 - 4 / 7.2)


def test_shares_of_nothing_are_not_numbers():
    balance = studies.energy_balance(solved(grid(sell_price=0.05), generator(0.01)))
    assert math.isnan(balance.self_sufficiency)
    assert math.isnan(balance.curtailed_share)


@pytest.mark.parametrize("seed", range(410, 416))
def test_energy_balances_and_a_wider_band_never_costs(seed):
    result = dcopf.solve(random_case(seed).with_values({"load.value_of_lost_load": 3}))
    balance = studies.energy_balance(result)
    assert balance.supplied_kwh.sum() == pytest.approx(balance.used_kwh.sum(), rel=1e-6)
    table = studies.binding_limits(result).drop(["battery: capacity"], errors="ignore")
    assert (table["saving"] >= -table["uncertainty"] - 1e-9).all()


@pytest.mark.parametrize(
    ("flexible", "saving"),
    [
        (battery(capacity_kwh=2, soc_initial=1, **LOSSLESS), 2 * 0.2),
        (load(5, name="shop", shift={"max_share": 0.2, "window_hours": 1}), 1 * 0.2),
        (load(5, name="shop", curtailment={"max_share": 0.2, "cost_per_kwh": 0.25}), 1 * 0.05),
        (dcopf.EV(name="van", arrival=0.5, departure=2, energy_needed_kwh=3, max_charge_kw=4), 0.4),
        (dcopf.Block(name="oven", power_kw=4, duration_hours=1, fee_per_step=7), 4 * 0.2),
    ],
    ids=["battery", "shifting", "curtailment", "vehicle", "block"],
)
def test_each_kind_of_flexibility_avoids_the_dear_hour(flexible, saving):
    found = studies.flexibility_saving(
        solved(grid([0.3, 0.1]), load(9), flexible, steps=2), gap=1e-7
    )
    assert (found.amount, found.changed) == (near(saving), (flexible.name,))


def test_the_baseline_keeps_what_does_not_concern_the_battery():
    store = battery(capacity_kwh=2, **LOSSLESS)
    given = case(
        grid([0.1, 0.3]),
        generator(0.5),
        load(4),
        store,
        steps=2,
        security={"contingencies": "battery"},
    )
    bought, stored = dcopf.quantity("grid.import_kw"), dcopf.quantity("battery.charge_kw")
    given = given.with_constraint("net", bought - stored <= 3).with_constraint("own", stored >= 0)
    baseline = studies.flexibility_saving(dcopf.solve(given), gap=1e-7).baseline
    assert [own.name for own in baseline.case.constraints] == ["net"]
    assert baseline.total_cost == near(3 * 0.1 + 3 * 0.3 + 2 * 0.5)


@pytest.mark.parametrize("quantity", ["*.soc", "battery.voltage_pu", "load.curtailed_kw"])
def test_a_constraint_on_an_output_that_is_gone_is_named(quantity):
    shop = load(1, curtailment={"max_share": 0.2, "cost_per_kwh": 0.25})
    given = case(grid(), battery(name="store"), shop, network=one_line(0.1))
    result = dcopf.solve(given.with_constraint("own", dcopf.quantity(quantity) <= 2))
    found = studies.flexibility_saving(result)
    assert (found.changed_constraints, found.baseline.case.constraints) == (("own",), ())


def test_no_export_costs_what_the_curtailed_power_would_earn():
    table = limits(solved(grid(sell_price=0.05, max_export_kw=0), pv([5, 0]), load(1), steps=2))
    assert table["saving"].to_dict() == near({"grid: no export": 4 * 0.05})


def test_a_ramp_binds_from_the_initial_output():
    unit = generator(0.01, ramp_kw_per_hour=2, initial_kw=1)
    table = limits(solved(grid(0.1), unit, load(9)))
    assert table["saving"].to_dict() == near({"generator: ramp limit": 0.2 * 0.09})


def test_a_site_with_no_flexibility_is_its_own_baseline():
    found = studies.flexibility_saving(result := solved(grid(), load(1)))
    assert (found.baseline, found.amount, found.changed) == (result, 0, ())


def test_ratings_of_devices():
    """The grid's 0.2 kW more replace the dear unit, as do the cheap unit's 0.3 kW."""
    units = generator(0.2, name="cheap", max_kw=3), generator(0.5, name="dear")
    table = limits(solved(grid(0.1, max_import_kw=2), *units, load([9, 1]), steps=2))
    assert table["saving"].to_dict() == near(
        {"generator: rating": 0.09, "grid: import limit": 0.08}
    )
    assert table.loc["generator: rating", ["where", "steps"]].tolist() == [("cheap",), 1]


def test_a_line_rating():
    """From 100 V over 1 Ω, I amperes cost 100·I watts and deliver (100 − I)·I."""
    devices = grid(0.1, voltage_pu=1), generator(0.5, bus="b"), load(5)
    table = limits(solved(*devices, network=one_line(1, max_current_a=10)))
    assert table["saving"].to_dict() == near({"line rating": 0.5 * (0.979 - 0.9) - 0.1 * 0.1})
    assert table["where"].tolist() == [("a->b",)]


def test_a_voltage_limit():
    """At 80 V the line carries 20 A, and at 79 V it carries 21."""
    devices = grid(0.1, voltage_pu=1), generator(0.5, bus="b"), load(5)
    table = limits(solved(*devices, network=one_line(1)))
    assert table["saving"].to_dict() == near({"lower voltage limit": 0.5 * 0.059 - 0.1 * 0.1})


def test_limits_are_listed_without_a_price_when_asked_or_without_a_bound():
    given = case(grid(0.1, max_import_kw=2), generator(0.5), load(3))
    for table in (
        studies.binding_limits(dcopf.solve(given), most_solves=0),
        studies.binding_limits(dcopf.solve(given, "ipopt")),
    ):
        assert list(table.index) == ["grid: import limit"]
        assert np.isnan(table["saving"]).all()


@pytest.mark.parametrize("study", ["energy_balance", "flexibility_saving", "binding_limits"])
def test_another_kind_of_result_is_refused_by_name(study):
    run = dcopf.solve_rolling(case(grid(), load(1), steps=2), 1, 1)
    with pytest.raises(dcopf.InputError, match="must be a Result, not Rolling; give its `result`"):
        getattr(studies, study)(run)
