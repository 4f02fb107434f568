"""Every kind of device goes through every analysis, and a user's own cost what their twins do."""

from contextlib import nullcontext

import numpy as np
import pytest

import dcopf
from dcopf.extension import device_kinds
from tests.outside_devices import Flywheel, FuelCell
from tests.small_cases import battery, case, generator, grid, load, pv

STEPS, GAP = 8, 1e-6
PRICES = [0.1, 0.08, 0.3, 0.45, 0.12, 0.2, 0.5, 0.25]
FUEL = {"max_kw": 6, "min_kw": 2, "cost_per_kwh": 0.27}
STORE = {"name": "own", "bus": "b", "capacity_kwh": 20}
EACH_KIND = {
    "grid": grid(0.22, name="own", max_import_kw=3, max_export_kw=0),
    "neighbour": dcopf.Neighbour(
        name="own", bus="a", max_import_kw=3, max_export_kw=0, buy_price=0.22
    ),
    "pv": pv([0, 0, 3, 6, 6, 3, 0, 0], name="own"),
    "wind": dcopf.Wind(name="own", bus="b", available_kw=2),
    "generator": generator(
        name="own", bus="b", commitment={"start_cost": 0.4}, emissions_kg_per_kwh=0.2, **FUEL
    ),
    "battery": battery(
        **STORE,
        max_charge_kw=3,
        max_discharge_kw=3,
        discharge_efficiency=0.9,
        soc_initial=0.5,
        wear_cost_per_kwh=0.01,
    ),
    "ev": dcopf.EV(
        name="own", bus="b", arrival=3, departure=18, energy_needed_kwh=9, max_charge_kw=2
    ),
    "load": load(2, name="own", value_of_lost_load=2, shift={"max_share": 0.5, "window_hours": 3}),
    "block": dcopf.Block(name="own", bus="b", power_kw=2, duration_hours=6),
    "converter": dcopf.Converter(name="own", bus="a", to_bus="c", max_kw=5, efficiency=0.95),
    "flywheel": Flywheel(**STORE, max_kw=3, efficiency=0.9, initial_kwh=10, wear_per_kwh=0.01),
    "fuel_cell": FuelCell(name="own", bus="b", start_cost=0.4, kg_per_kwh=0.2, **FUEL),
}
TWINS = {"flywheel": "battery", "fuel_cell": "generator"}


def site(kind, days=1, **changes):
    device = EACH_KIND[kind].replace(**changes)
    lines = [{"from": "a", "to": "b", "r_ohm": 0.2}]
    buses = [{"bus": "c", "nominal_voltage_v": 48}] if kind == "converter" else []
    devices = [
        grid(PRICES * days, max_export_kw=0, voltage_pu=1, emissions_kg_per_kwh=0.5),
        load([5, 6, 7, 8, 6, 7, 9, 6] * days, value_of_lost_load=3),
        device,
        *([load(1, name="floor", bus="c", value_of_lost_load=3)] if buses else []),
    ]
    network = dcopf.Network(nominal_voltage_v=380, lines=lines, buses=buses)
    return case(*devices, steps=STEPS * days, step_minutes=180, network=network)


@pytest.mark.parametrize("kind", EACH_KIND)
def test_each_kind_rides_through_the_loss_of_the_grid_or_pauses(kind):
    """Only another grid, a source or a store can serve its critical 1 kW."""
    security = dcopf.Security(contingencies="grid", ride_through_hours=2)
    given = site(kind)
    given = given.replace(
        devices=[d.replace(critical_kw=1) if d.name == "load" else d for d in given.devices],
        security=security,
    )
    if kind not in ("grid", "wind", "generator", "battery", *TWINS):
        with pytest.raises(dcopf.InfeasibleError, match="without 'grid', 1 kW of 'load'"):
            dcopf.solve(given)
        return
    result = dcopf.solve(given, gap=1e-5)
    with pytest.warns(dcopf.DcopfWarning) if kind == "flywheel" else nullcontext():
        assert dcopf.analyse_contingencies(result).is_secure
    if kind in TWINS:
        twin = given.replace(devices=[*given.devices[:2], EACH_KIND[TWINS[kind]]])
        assert result.total_cost == pytest.approx(dcopf.solve(twin, gap=1e-5).total_cost, rel=1e-4)


def proven(result):
    assert result.status == "optimal"
    return result


def dispatch(given):
    return proven(dcopf.solve(given, gap=GAP)).total_cost


def with_converter_losses(given):
    return dispatch(given.with_values({"own.losses": {"linear_share": 0.02}}))


def with_reserve(given):
    spare = generator(2, name="spare", max_kw=1.5, commitment={}, no_load_cost_per_hour=0.05)
    return dispatch(given.replace(devices=[*given.devices, spare], reserve={"required_kw": 1}))


def with_own_constraint(given):
    steady = dcopf.quantity("own.power_kw") - dcopf.quantity("own.power_kw").delayed()
    return dispatch(given.with_constraint("steady", steady <= 2.5))


def saved_and_loaded(given, folder):
    dcopf.solve(given, gap=GAP).save(folder)
    loaded = dcopf.load_result(folder)
    assert loaded.case == given
    assert dcopf.audit(loaded.case, loaded)
    return loaded.total_cost


def exported(given, folder):
    from pyscipopt import Model

    dcopf.export_program(given, folder / "case.lp", relaxed=True)
    (model := Model()).hideOutput()
    model.readProblem(str(folder / "case.lp"))
    model.optimize()
    assert model.getObjVal() == pytest.approx(dispatch(given), rel=1e-4)
    return round(model.getObjVal(), 3)


def rolling(given):
    return dcopf.solve_rolling(given, 3, 1, gap=GAP).result.total_cost


def rolling_on_a_forecast(given):
    forecast = given.with_values(
        {"grid.buy_price": PRICES[::-1]} if given.devices[2].kind != "grid" else {}
    )
    return dcopf.solve_rolling(given, 4, 2, forecast=forecast, gap=GAP).result.total_cost


def two_prices():
    return dcopf.Scenarios({"grid.buy_price": [PRICES, PRICES[::-1]]}, [0.7, 0.3])


def scenarios(given):
    outcomes = dcopf.solve_scenarios(given, two_prices(), workers=1, gap=GAP)
    assert outcomes.probability_unsolved == 0
    return outcomes.expected_cost


def two_stage(given):
    return proven(dcopf.solve_two_stage(given, two_prices(), cvar_weight=0.3, gap=GAP)).objective


def surprise_islanding(given):
    outages = dcopf.islanding_scenarios(given, 3, 0.3, every_hours=9)
    return proven(dcopf.solve_two_stage(given, outages, gap=GAP)).objective


def sweep(given):
    return dcopf.sweep(given, {"grid.efficiency": [0.9]}, workers=1, gap=GAP)["total_cost"].item()


def planned(given, **keys):
    offer = {"name": "offer", "upkeep_per_kwh_year": 150}
    new = {"name": "new", "technologies": "offer", "max_kwh": 50, "buses": ["b"]}
    settings = {"years": 10, "discount_rate": 0, "technology": [offer], "battery": [new]}
    found = proven(dcopf.plan(given.replace(plan=settings | keys), gap=1e-5))
    assert not [note for note in found.notes if "'own' has no" in note]
    return found.worst_case_cost or found.annual_cost


def plan_with_outages(given):
    return planned(given, outage=[{"hours": 6, "probability_per_day": 0.3}])


def robust_plan(given):
    outage = [{"hours": 3, "probability_per_day": 0.3}]
    return planned(given, outage=outage, robust={"load_error": 0.2, "hours_per_year": 3000})


def droop(given):
    result = dcopf.solve(given, gap=GAP)
    flow = dcopf.power_flow(dcopf.with_droop(given, result))
    assert np.allclose(flow.power_kw, result.power_kw, atol=1e-6)
    return flow.loss_kw.to_numpy().sum()


def power_flow_studies(given):
    capacity_kw = dcopf.studies.hosting_capacity(given, buses=["b"])["capacity_kw"].item()
    return capacity_kw + dcopf.studies.loss_factors(given, dcopf.power_flow(given)).to_numpy().sum()


def least_loss(given):
    return proven(dcopf.studies.least_loss(given)).loss_kwh


def lossless(given):
    return dcopf.studies.replay_lossless(given, gap=GAP).planned.total_cost


def front(given):
    return dcopf.studies.emissions_front(given, 3, gap=GAP).table["total_cost"].sum()


def infeasibility(given):
    with pytest.raises(dcopf.InfeasibleError) as caught:
        dcopf.solve(given.with_constraint("tiny", dcopf.quantity("*.emissions_kg").sum() <= -1))
    (remedy,) = caught.value.remedies
    assert "constraint 'tiny' cannot stay below -1" in remedy
    return 1


ANALYSES = [
    *(
        dispatch,
        with_converter_losses,
        with_reserve,
        with_own_constraint,
        saved_and_loaded,
        exported,
    ),
    *(rolling, rolling_on_a_forecast, scenarios, two_stage, surprise_islanding, sweep),
    *(planned, plan_with_outages, robust_plan),
    *(droop, power_flow_studies, least_loss, lossless, front, infeasibility),
]


def run(analysis, kind, folder):
    return analysis(site(kind), *([folder] if analysis in (saved_and_loaded, exported) else []))


def test_no_bundled_kind_is_left_out():
    bundled = {kind for kind, device in device_kinds().items() if hasattr(dcopf, device.__name__)}
    assert bundled == EACH_KIND.keys() - TWINS.keys()


@pytest.mark.parametrize("analysis", ANALYSES, ids=lambda analysis: analysis.__name__)
@pytest.mark.parametrize(
    "kind", [kind for kind in EACH_KIND if kind not in (*TWINS, *TWINS.values())]
)
def test_each_kind_goes_through_each_analysis(kind, analysis, tmp_path):
    assert np.isfinite(run(analysis, kind, tmp_path))


@pytest.mark.parametrize("analysis", ANALYSES, ids=lambda analysis: analysis.__name__)
@pytest.mark.parametrize("kind", TWINS)
@pytest.mark.mostly_slow
def test_an_outside_device_costs_what_its_bundled_twin_does(kind, analysis, tmp_path):
    expected = run(analysis, TWINS[kind], tmp_path)
    assert run(analysis, kind, tmp_path) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("kind", TWINS)
def test_twins_also_agree_on_representative_days(kind):
    assert planned(site(kind, days=4), days=1) == pytest.approx(
        planned(site(TWINS[kind], days=4), days=1), rel=1e-4
    )


@pytest.mark.parametrize("kind", TWINS)
def test_the_twins_are_in_use(kind):
    assert dcopf.solve(site(kind)).power_kw["own"].max() > 2
