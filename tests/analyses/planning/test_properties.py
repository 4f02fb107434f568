"""What must hold of every plan, on seeded random sites."""

import numpy as np
import pytest

import dcopf
from tests.analyses.planning.test_planning import settings
from tests.random_cases import random_case
from tests.small_cases import battery, case, generator, grid, load, pv

GAP = 1e-3


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(n, marks=pytest.mark.slow) for n in range(quick, slow))]


def with_offers(site, random):
    """Each at a price at which it may or may not pay."""
    kw = max(np.max(device.demand_kw) for device in site.devices if device.kind == "load")
    buses = site.network.bus_names if site.network else [None]

    def offer(name, dearest):
        keys = {"name": name, "max_kw": 2 * kw, "buses": random.choice(buses)}
        return keys | {"upkeep_per_kw_year": random.uniform(0, dearest)}

    prices = {"upkeep_per_kwh_year": random.uniform(0, 60), "upkeep_per_kw_year": 10}
    plan = settings(
        prices | {"charge_efficiency": 0.95},
        {"max_kwh": 4 * kw, "buses": random.choice(buses)},
        pv=[offer("sun", 900) | {"output_per_kw": random.random(site.time.steps)}],
        generator=[offer("gas", 600) | {"cost_per_kwh": 0.2, "fixed_investment": 100 * kw}],
        price_escalation=random.choice([0, 0.02]),
        discount_rate=0.05,
    )
    return site.replace(plan=plan)


def dispatch_per_year(site):
    return (
        dcopf.solve(site, gap=GAP / 10).total_cost * 8760 / (site.time.steps * site.time.step_hours)
    )


def check(found):
    capital = found.built["cost_per_year"].sum()
    size = capital + found.costs["plan"].abs().sum()
    assert found.annual_cost == pytest.approx(
        capital + dispatch_per_year(found.case), abs=GAP * size
    )
    assert dcopf.audit(found.case, found.validation).passed
    assert not found.annual_saving < 0
    assert found.lower_bound <= found.annual_cost
    if np.isfinite(found.annual_saving):
        assert found.net_present_value == pytest.approx(
            (1 - 1.05**-10) / 0.05 * found.annual_saving, abs=1e-6 * size
        )


@pytest.mark.parametrize("seed", seeds(10, 40))
def test_the_cost_is_that_of_the_planned_case_and_never_above_nothing(seed):
    site = random_case(seed, most_buses=4)
    check(dcopf.plan(with_offers(site, np.random.default_rng(seed)), gap=GAP))


def fortnight(random):
    hours = np.arange(14 * 24)
    daylight = np.sin((hours % 24 - 6) * np.pi / 12).clip(min=0)
    van = {"arrival": "18:00", "departure": "07:00", "energy_needed_kwh": 12, "max_charge_kw": 4}
    devices = [
        grid(np.where(hours % 24 < 7, 0.1, 0.3), max_export_kw=0),
        load(random.uniform(2, 8, len(hours))),
        pv(daylight * np.repeat(random.uniform(2, 25, 14), 24)),
        battery(soc_initial=0.5),
        dcopf.EV(name="van", bus="b", daily=True, **van),
    ]
    return with_offers(case(*devices, steps=len(hours)), random)


@pytest.mark.parametrize("seed", seeds(2, 8))
@pytest.mark.mostly_slow
def test_days_come_near_all_steps_and_take_their_figures_from_them(seed):
    site = fortnight(np.random.default_rng(seed))
    whole, on_days = (dcopf.plan(site.with_values({"plan.days": n}), gap=GAP) for n in ("all", 2))
    check(on_days)
    assert on_days.annual_cost == pytest.approx(whole.annual_cost, rel=0.005)
    assert on_days.costs["nothing"].sum() == pytest.approx(whole.costs["nothing"].sum(), rel=GAP)


@pytest.mark.parametrize("seed", range(3))
def test_outages_add_their_expected_lost_load(seed):
    """With no storage and no sun, an hour's outage loses what the new generator cannot give."""
    random = np.random.default_rng(seed)
    demand_kw = random.uniform(2, 10, 24)
    offer = {"name": "gas", "max_kw": 20, "cost_per_kwh": 0.4, "upkeep_per_kw_year": 60}
    outage = {"hours": 1, "probability_per_day": 0.05}
    plan = {"years": 10, "discount_rate": 0, "generator": [offer], "outage": [outage]}
    site = case(grid(0.2), load(demand_kw, value_of_lost_load=8), steps=24, plan=plan)
    found = dcopf.plan(site, gap=1e-6)

    def cost(kw):
        return 60 * kw + 365 * 0.05 * 8 * (demand_kw - kw).clip(min=0).mean()

    expected = dispatch_per_year(found.case) + min(map(cost, demand_kw))
    assert found.annual_cost == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", seeds(4, 16))
def test_a_repeating_day_costs_the_same_from_any_hour(seed):
    random = np.random.default_rng(seed)
    price, demand_kw = random.uniform(0.05, 0.5, 24), random.uniform(2, 8, 24)
    van = {"arrival": "18:00", "departure": "07:00", "energy_needed_kwh": 12, "max_charge_kw": 4}
    switching = {"start_cost": 0.3, "min_up_hours": 3, "min_down_hours": 2}

    def cost_from(hour):
        devices = [
            grid(np.roll(price, -hour), max_export_kw=0, demand_charge={"price_per_kw": 5}),
            load(np.roll(demand_kw, -hour), shift={"max_share": 0.3, "window_hours": 2}),
            generator(0.22, max_kw=5, min_kw=2, commitment=switching, ramp_kw_per_hour=3),
            dcopf.EV(name="van", bus="b", daily=True, **van),
        ]
        time = dcopf.Time(step_minutes=60, steps=24, start=f"2026-06-30 {hour:02}:00")
        site = dcopf.Case(time=time, devices=devices, plan=settings())
        return dcopf.plan(site, gap=1e-5).annual_cost

    assert cost_from(int(random.integers(1, 24))) == pytest.approx(cost_from(0), rel=3e-5)


@pytest.mark.parametrize("seed", range(2))
def test_many_offered_buses_give_the_best_of_each_alone(seed):
    random = np.random.default_rng(seed)
    lines = [{"from": a, "to": b, "r_ohm": 0.15} for a, b in ("ab", "bc", "cd", "be", "ef")]
    loads = [load(random.uniform(1, 7, 6), name=f"load {bus}", bus=bus) for bus in "bcdef"]
    site = case(
        grid([0.1, 0.1, 0.2, 0.4, 0.4, 0.2], max_export_kw=0, voltage_pu=1.04),
        *loads,
        steps=6,
        step_minutes=240,
        network=dcopf.Network(nominal_voltage_v=380, v_min_pu=0.85, lines=lines),
        plan=settings(candidate={"max_units": 1, "max_kwh": 80}),
    )
    alone = [site.with_values({"plan.battery.new.buses": bus}) for bus in "abcdef"]
    best = min(dcopf.plan(own, gap=1e-5).annual_cost for own in alone)
    found = dcopf.plan(site, gap=1e-5)
    assert (found.status, found.annual_cost) == ("optimal", pytest.approx(best, rel=2e-5))
