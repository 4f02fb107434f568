"""What a plan builds on an AC feeder has an apparent power that goes with its size.

The load stands at the unit's bus, so that no line carries anything in an outage.
"""

import math

import numpy as np
import pytest

import dcopf
from tests.small_cases import case, grid, load

OFFER = dcopf.Technology(name="offer", investment_per_kw=100, investment_per_kwh=10)
OUTAGE = dcopf.Outage(hours=12, probability_per_day=0.1)
PRICED = {"buses": ["b"], "max_kw": 50, "investment_per_kw": 100}


def site(demand_kvar, *, islanded=0, max_current_a=None, kind="ac", **plan):
    line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=1e-3, x_ohm=1e-3, max_current_a=max_current_a)
    return case(
        grid(0.1, voltage_pu=1, islanded=islanded),
        load(4, bus="b", demand_kvar=demand_kvar, value_of_lost_load=100),
        steps=2,
        step_minutes=720,
        network=dcopf.Network(kind=kind, nominal_voltage_v=400, lines=[line]),
        plan={"years": 10, "discount_rate": 0, "technology": [OFFER], **plan},
    )


def battery(technologies="offer", **keys):
    keys = {"buses": ["b"], "max_kwh": 500} | keys
    return [dcopf.BatteryCandidate(name="new", technologies=technologies, **keys)]


def planned(given):
    found = dcopf.plan(given, gap=1e-5)
    assert found.status == "optimal"
    return found, found.built["power_kw"].sum(), found.case.devices[-1].max_kva


@pytest.mark.parametrize(("keys", "kw"), [({}, 5), ({"kva_per_kw": 1.1}, 5 / 1.1)])
def test_a_battery_is_sized_for_the_apparent_power_of_an_outage(keys, kw):
    """4 kW and 3 kvar are 5 kVA, and 12 hours take 48 kWh."""
    found, built_kw, max_kva = planned(site(3, battery=battery(**keys), outage=[OUTAGE]))
    assert (built_kw, max_kva) == pytest.approx((kw, 5), rel=1e-4)
    assert found.annual_cost == pytest.approx(10 * kw + 48 + 4 * 8760 * 0.1, rel=1e-4)
    assert not any("reactive" in note for note in found.notes)


def test_a_power_rating_that_costs_nothing_stays_large_enough():
    free = OFFER.replace(investment_per_kw=0)
    found, _, max_kva = planned(site(3, battery=battery(), outage=[OUTAGE], technology=[free]))
    assert max_kva >= 5
    assert found.annual_cost == pytest.approx(48 + 4 * 8760 * 0.1, rel=1e-4)


@pytest.mark.parametrize("commitment", [None, dcopf.Commitment()])
def test_a_generator_has_a_power_factor_of_0_8(commitment):
    offer = dcopf.GeneratorCandidate(name="new", cost_per_kwh=0.5, commitment=commitment, **PRICED)
    _, built_kw, max_kva = planned(site(6, islanded=[0, 1], generator=[offer]))
    assert (built_kw, max_kva) == pytest.approx((math.hypot(4, 6) / 1.25, math.hypot(4, 6)), 1e-4)


def test_pv_relieves_a_line_only_if_it_is_given_an_apparent_power():
    """The line carries 4 kW and 1 kvar at most, so 2 kvar must come from the plant at night."""
    limit_a = math.hypot(4, 1) / (0.4 * np.sqrt(3))
    offer = dcopf.PVCandidate(name="new", output_per_kw=0, **PRICED)
    assert dcopf.plan(site(3, max_current_a=limit_a, pv=[offer])).built.empty
    _, built_kw, max_kva = planned(
        site(3, max_current_a=limit_a, pv=[offer.replace(kva_per_kw=0.5)])
    )
    assert (built_kw, max_kva) == pytest.approx((4, 2), rel=1e-3)


def test_a_battery_for_reactive_power_alone_holds_a_minute_of_its_rating():
    limit_a = math.hypot(4, 1) / (0.4 * np.sqrt(3))
    found, built_kw, _ = planned(site(3, max_current_a=limit_a, battery=battery()))
    assert built_kw == pytest.approx(2, rel=1e-3)
    assert found.built["energy_kwh"].sum() == pytest.approx(2 / 60, rel=1e-2)


def test_units_that_are_not_built_give_nothing():
    dear = OFFER.replace(name="dear", investment_per_kw=300, investment_per_kwh=20)
    offers = battery(["offer", "dear"], buses=None)
    found, built_kw, _ = planned(site(3, battery=offers, outage=[OUTAGE], technology=[OFFER, dear]))
    assert built_kw == pytest.approx(5, rel=1e-3)
    assert set(found.built["technology"]) == {"offer"}


def test_a_unit_on_dc_gets_no_max_kva():
    _, built_kw, max_kva = planned(site(0, kind="monopolar", battery=battery(), outage=[OUTAGE]))
    assert (built_kw, max_kva) == (pytest.approx(4, rel=1e-4), None)
