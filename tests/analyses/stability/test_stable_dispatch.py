import itertools

import numpy as np
import pytest

import dcopf
from dcopf.network.small_signal.certificate import Cone, holds_all_stable
from dcopf.network.small_signal.enclosures import Cells
from dcopf.network.small_signal.modes import StateSpace
from tests.dynamic_cases import (
    VOLTS,
    battery,
    load,
    network,
    one_feeder,
    site,
    two_bus_limit,
    utility,
)
from tests.small_cases import reference


def sheddable(bus, demand_kw, **keys):
    return load(bus, demand_kw, **{"value_of_lost_load": 1.0} | keys)


def cost_at(limit_kw, demand_kw, price_of_the_rest=1.0):
    served_kw, bought_kw = limit_kw
    return 0.1 * bought_kw + price_of_the_rest * (demand_kw - served_kw)


def assert_proven(case, optimum):
    result = dcopf.solve(case)
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(optimum, rel=3e-5))
    assert result.lower_bound <= optimum * (1 + 1e-7)
    assert dcopf.stability(result).keeps_margin
    return result


def test_the_reference_case_is_met_and_proven(tmp_path):
    result = assert_proven(
        reference("networks/stable_two_bus"), cost_at(two_bus_limit(0.1, 1, 1000, 0), 30)
    )
    assert result.total_cost == pytest.approx(17.274228, abs=2e-6)
    unstable_cost = 0.1 * VOLTS * 30 / (190 + np.sqrt(190**2 - 3000))
    result.save(tmp_path, report=False)
    loaded = dcopf.load_result(tmp_path)
    assert loaded.price_of_stability == pytest.approx(17.274228 - unstable_cost, abs=1e-4)
    assert "no mode grows" in loaded.summary()


@pytest.mark.parametrize("seed", range(3))
def test_any_two_buses_meet_their_closed_form(seed):
    r_ohm, mh, uf, share = np.random.default_rng(seed).uniform(
        [0.05, 0.5, 200, 0], [0.2, 3, 2000, 0.8]
    )
    decay, voltage_pu = share * 500 * r_ohm / mh, (1, None, 1.04)[seed]
    limit_kw = two_bus_limit(r_ohm, mh, uf, decay, VOLTS * (voltage_pu or 1.1))
    drive = sheddable("hall", demand_kw := 1.002 * limit_kw[0], value_of_lost_load=20)
    case = site(one_feeder(r_ohm, mh, uf), utility(voltage_pu=voltage_pu), drive, decay=decay)
    assert_proven(case, cost_at(limit_kw, demand_kw, 20))


def test_a_generator_and_a_battery_relieve_the_line():
    """The line runs at its limit in both steps, and the generator gives what is left."""
    served_kw, bought_kw = two_bus_limit(0.1, 1, 1000, 5)
    diesel = dcopf.Generator(name="diesel", bus="hall", max_kw=30, cost_per_kwh=0.3)
    devices = utility(), load("hall", [8, 30]), battery("hall"), diesel
    assert_proven(
        site(one_feeder(), *devices, steps=2, decay=5), 0.2 * bought_kw + 0.3 * (38 - 2 * served_kw)
    )


def test_a_generator_that_may_be_off_holds_its_island():
    keys = {"max_kw": 50, "min_kw": 2, "cost_per_kwh": 0.1, "commitment": dcopf.Commitment()}
    diesel = dcopf.Generator(name="diesel", bus="gate", **keys)
    case = site(one_feeder(), diesel, sheddable("hall", [30, 1]), steps=2, decay=5)
    assert_proven(case, cost_at(two_bus_limit(0.1, 1, 1000, 5, 1.1 * VOLTS), 30) + 1)


def test_contingencies_are_kept_beside_the_margin():
    """Two equal lines are one of half the impedance. The battery keeps 5 kWh for an outage."""
    lines = network([("gate", "hall", 0.2, 2)] * 2, {"hall": 1000})
    store = battery("hall", capacity_kwh=20, soc_initial=0.25)
    drive = sheddable("hall", [30, 5], critical_kw=5)
    security = dcopf.Security(contingencies=["line", "utility"], min_decay_per_s=5)
    case = site(lines, utility(), drive, store, steps=2).replace(security=security)
    optimum = cost_at(two_bus_limit(0.1, 1, 1000, 5), 30) + 0.1 * VOLTS * 5 / (
        190 + np.sqrt(190**2 - 500)
    )
    assert assert_proven(case, optimum).price_of_security > 4


def test_a_zip_load_is_damped_by_its_resistance():
    """g = P₀·(p/V² − z) for a load of P₀·(p + i·V + z·V²), and g = R·C/L at the limit."""
    pu = np.linspace(0.95, 1, 500_001)
    served_kw = pu * (1 - pu) * VOLTS**2 / 100
    nominal_kw = served_kw / (0.7 + 0.2 * pu + 0.1 * pu**2)
    at = np.abs(nominal_kw * (0.7 / pu**2 - 0.1) - 0.1 * VOLTS**2 / 1000).argmin()
    optimum = (40 / nominal_kw[at] - 1 + 0.1 / pu[at]) * served_kw[at]
    drive = sheddable("hall", 40, constant_current_share=0.2, constant_resistance_share=0.1)
    assert_proven(site(one_feeder(), utility(), drive, decay=0), optimum)


def test_equal_poles_are_each_a_feeder_with_no_return():
    loads = [sheddable("hall", 30, name=pole, pole=pole) for pole in ("positive", "negative")]
    case = site(one_feeder(mh=0.5, kind="bipolar"), utility(), *loads, decay=0)
    assert_proven(case, 2 * cost_at(two_bus_limit(0.05, 0.5, 1000, 0), 30))


def test_equal_racks_swing_against_each_other():
    """That mode leaves their hub at rest, so each has the limit of its own line: g = R·C/L."""
    lines = [("gate", "hub", 0.05, 0.5), *(("hub", rack, 0.1, 1) for rack in "abc")]
    racks = network(lines, {"hub": 1000} | dict.fromkeys("abc", 800))
    volts = VOLTS / (1 + 0.08 * (0.1 + 3 * 0.05))
    optimum = 3 * cost_at((0.08e-3 * volts**2, 0.08e-3 * volts * VOLTS), 20)
    assert_proven(site(racks, utility(), *(sheddable(b, 20) for b in "abc"), decay=0), optimum)


def test_a_droop_is_kept_off_its_limit_where_its_slope_is_needed():
    control = dcopf.Control(voltage_pu=1, droop_pu_per_kw=0.02, filter_ms=0.2)
    diesel = dcopf.Generator(
        name="diesel", bus="hall", max_kw=10, cost_per_kwh=0.3, control=control
    )
    case = site(one_feeder(), utility(), sheddable("hall", 30), diesel, decay=5)
    result = assert_proven(case, 0.1 * VOLTS * 30 / (190 + np.sqrt(190**2 - 3000)))
    assert 0 < result.power_kw["diesel"].iloc[0] < 1e-3


def chain_matrices(r_ohm, henry, farad, siemens):
    """For the two currents and then the two voltages, for each row of conductances."""
    ends = np.array([[-1.0, 0], [1, -1]])
    matrix = np.block([[-np.diag(r_ohm), ends], [-ends.T, np.zeros((2, 2))]])
    loaded = matrix + np.eye(4) * np.pad(siemens, ((0, 0), (2, 0)))[:, None]
    return loaded / np.append(henry, farad)[:, None]


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(n, marks=pytest.mark.slow) for n in range(3, 40))]
)
def test_no_stable_schedule_of_a_chain_beats_the_bound(seed):
    draw = np.random.default_rng(seed).uniform
    r_ohm, mh, uf = draw(0.05, 0.15, 2), draw(0.5, 2, 2), draw(200, 1200, 2)
    demand_kw, value, decay = draw(8, 25, 2), draw(0.5, 2, 2), draw(0, 10)
    lines = network(
        [("gate", "a", r_ohm[0], mh[0]), ("a", "b", r_ohm[1], mh[1])],
        dict(zip("ab", uf, strict=True)),
    )
    loads = [
        sheddable(b, kw, value_of_lost_load=v)
        for b, kw, v in zip("ab", demand_kw, value, strict=True)
    ]
    result = dcopf.solve(site(lines, utility(), *loads, decay=decay))

    def costs(served_kw):
        volts = np.full(served_kw.shape, VOLTS)
        for _ in range(30):
            amperes = np.cumsum((1000 * served_kw / volts)[:, ::-1], axis=1)[:, ::-1]
            volts = VOLTS - np.cumsum(r_ohm * amperes, axis=1)
        matrices = chain_matrices(r_ohm, mh / 1e3, uf / 1e6, 1000 * served_kw / volts**2)
        is_stable = np.linalg.eigvals(matrices).real.max(axis=1) <= -decay
        return np.where(
            is_stable, 1e-4 * VOLTS * amperes[:, 0] + (demand_kw - served_kw) @ value, np.inf
        )

    grid = np.array(list(itertools.product(np.linspace(-1, 1, 41), repeat=2)))
    best_kw = demand_kw / 2
    for reach in 0.5 / 4 ** np.arange(6):
        served_kw = (best_kw + reach * demand_kw * grid).clip(0, demand_kw)
        best_kw = served_kw[(found := costs(served_kw)).argmin()]
    assert result.status == "optimal"
    assert result.lower_bound <= found.min() * (1 + 1e-7)
    assert result.total_cost == pytest.approx(found.min(), rel=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_no_stable_point_lies_outside_an_enclosure(seed):
    random = np.random.default_rng(seed)
    spin = random.normal(size=(6, 6))
    space = StateSpace(
        10 * (spin - spin.T) - np.diag(random.uniform(0, 2, 6)), np.eye(6, 3), np.eye(3, 6)
    )
    middle, half = random.uniform(-2, 2, (200, 3)), 10 ** random.uniform(-2, 0.5, (200, 3))
    changes = half * random.uniform(-2, 2, (20, 200, 3)).clip(-1, 1)
    values = np.linalg.eigvals(space.with_feedback(middle + changes).matrix)
    decay = -np.median(growth := values.real.max(axis=2))
    cells = Cells(space.with_feedback(middle), decay, half)
    assert cells.has_unstable_discs().any()
    assert (growth + decay > 0)[:, cells.has_unstable_discs()].all()
    for (least, rates), count in zip(cells.half_spaces(0j, 2), (6, 1, 1, 1, 2), strict=True):
        assert least.any()
        is_enclosed = least + (rates * changes).sum(axis=2) <= count * (growth + decay) + 1e-12
        assert is_enclosed[:, least != 0].all()


def test_a_long_feeder_gets_a_stable_schedule_and_a_rough_bound():
    draw, buses = np.random.default_rng(0).uniform, ["gate", *"abcdefghijkl"]
    lines = [(a, b, 0.02, draw(0.1, 0.2)) for a, b in itertools.pairwise(buses)]
    feeder = network(lines, {bus: draw(80, 300) for bus in buses[1:]})
    result = dcopf.solve(site(feeder, utility(), *(sheddable(b, 6) for b in buses[1:]), decay=0))
    assert dcopf.stability(result).decay_per_s.iloc[0] == pytest.approx(0, abs=1e-3)
    assert result.status == "feasible"
    assert 0 < result.total_cost - result.lower_bound < result.price_of_stability / 4


def test_a_cut_through_stable_points_gets_no_proof():
    """One line and one bus with R = L = C = 1 are stable up to θ = 1."""
    space = StateSpace(np.array([[-1.0, -1], [1, 0]]), np.eye(2)[:, 1:], np.eye(2)[1:])
    box, one = (np.zeros(1), np.full(1, 3.0)), np.ones(1)
    assert holds_all_stable(space, 0, box, Cone(one, one, one, 1e-6))
    assert not holds_all_stable(space, 0, box, Cone(0.999 * one, one, one, 1e-6))


def test_no_stable_schedule_is_explained_by_step_and_bus():
    with pytest.raises(
        dcopf.InfeasibleError, match=r"(?s)Every schedule.*bus 'hall' at 01:00 \(step 1\);"
    ):
        dcopf.solve(site(one_feeder(), utility(), load("hall", [10, 15, 14]), steps=3, decay=0))
    too_small = battery("hall", capacity_kwh=6)
    with pytest.raises(dcopf.InfeasibleError, match="proven that no schedule keeps"):
        dcopf.solve(
            site(one_feeder(), utility(), load("hall", [5, 18, 18, 5]), too_small, steps=4, decay=0)
        )


def test_the_audit_checks_the_margin():
    case = site(one_feeder(), utility(), sheddable("hall", [5, 30]), steps=2, decay=0)
    failures = dcopf.audit(case, dcopf.solve(case.replace(security=None))).failures
    assert failures == ("security: min_decay_per_s is off by 58.4 (constraint) at step 1",)


def test_other_analyses_keep_the_margin_or_refuse_it(tmp_path):
    case = site(one_feeder(), utility(), sheddable("hall", 30), steps=3, decay=0)
    optimum = 3 * cost_at(two_bus_limit(0.1, 1, 1000, 0), 30)
    assert dcopf.solve_rolling(case, 2, 1).result.total_cost == pytest.approx(optimum, rel=1e-5)
    local = dcopf.solve(case, "ipopt")
    assert (local.total_cost, local.lower_bound) == (pytest.approx(optimum, rel=1e-5), None)
    scenarios = dcopf.islanding_scenarios(case, 1, 0.1)
    for refused in (
        lambda: dcopf.export_program(case, tmp_path / "program.lp"),
        lambda: dcopf.solve_two_stage(case, scenarios),
        lambda: dcopf.plan(case.replace(plan=dcopf.Planning(years=10, discount_rate=0.05))),
    ):
        with pytest.raises(dcopf.InputError, match=r"min_decay_per_s: .* cannot keep"):
            refused()
