"""What must hold between analyses, on seeded cases that mix all devices and rules."""

import math
import warnings

import numpy as np
import pytest

import dcopf
from dcopf.case.series import map_series
from tests.random_rules import ruled_case

SEEDS = [*range(2, 10), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(10, 60))]
GAP, SECONDS = 1e-4, 20


def ends(solve):
    """The proven bound and the cost; both infinite for a case that is infeasible and says why."""
    try:
        return solve()
    except dcopf.InfeasibleError as error:
        assert "\n  - " in str(error)
        return math.inf, math.inf


def dispatch(case):
    def solve():
        result = dcopf.solve(case, gap=GAP, time_limit=SECONDS)
        return result.lower_bound, result.total_cost

    return ends(solve)


def is_not_above(bound, cost):
    return bound <= cost or bound - cost <= 1e-5 * max(abs(cost), 1e-2) < math.inf


@pytest.mark.parametrize("seed", SEEDS)
def test_one_window_equals_dispatch(seed):
    case = ruled_case(seed)

    def solve():
        run = dcopf.solve_rolling(case, case.time.steps, case.time.steps, time_limit=SECONDS)
        cost = run.result.total_cost
        return cost - run.windows["gap"].iloc[0] * max(abs(cost), 1e-3), cost

    (bound, cost), (rolling_bound, rolling_cost) = dispatch(case), ends(solve)
    assert is_not_above(bound, rolling_cost) and is_not_above(rolling_bound, cost)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.mostly_slow
def test_one_scenario_equals_dispatch(seed):
    case = ruled_case(seed)
    scenario = dcopf.Scenarios({"load0.demand_kw": [case.device("load0").demand_kw]})

    def solve():
        study = dcopf.solve_two_stage(case, scenario, time_limit=SECONDS)
        return study.lower_bound, study.expected_cost

    (bound, cost), (joint_bound, joint_cost) = dispatch(case), ends(solve)
    assert is_not_above(bound, joint_cost) and is_not_above(joint_bound, cost)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.mostly_slow
def test_windows_never_beat_dispatch_of_the_case_that_they_met(seed):
    case = ruled_case(seed, steps=8)
    if dispatch(case)[1] == math.inf:
        return
    with warnings.catch_warnings(action="ignore", category=dcopf.DcopfWarning):
        run = dcopf.solve_rolling(case, 3, 2, fade=False, time_limit=SECONDS)
    assert is_not_above(dispatch(run.case)[0], run.result.total_cost)


def without_counted_steps(case):
    """Without what goes by the step: fees, ramps, delays, reserve, leaks, costs on a step's end."""
    keys = {
        "grid": {"ramp_kw_per_hour": None, "import_fee_per_step": 0, "export_fee_per_step": 0},
        "generator": {"ramp_kw_per_hour": None, "ramp_down_kw_per_hour": None, "standby": None},
        "battery": {"charge_fee_per_step": 0, "discharge_fee_per_step": 0, "calendar_ageing": None}
        | {"self_discharge_per_hour": 0, "depletion_cost_per_kwh_hour": 0, "soc_min": 0.1},
        "load": {"interruption": None, "shedding": None},
    }

    def plain(device):
        device = device.replace(**keys.get(device.kind, {}))
        if getattr(device, "commitment", None):
            return device.replace(
                commitment=device.commitment.replace(startup_kw=None, shutdown_kw=None)
            )
        return (
            device.replace(soc_initial=0.5)
            if getattr(device, "soc_initial", 0.5) in (0.05, 1)
            else device
        )

    devices = [plain(device) for device in case.devices if device.kind not in ("block", "ev")]
    return case.replace(devices=devices, reserve=None)


def with_halved_steps(case):
    def twice(series):
        return series.repeat(2) if isinstance(series, np.ndarray) else series

    time = case.time.replace(step_minutes=case.time.step_minutes / 2, steps=2 * case.time.steps)
    return case.replace(time=time, devices=[map_series(device, twice) for device in case.devices])


@pytest.mark.parametrize("seed", SEEDS)
def test_finer_steps_cost_no_more(seed):
    case = without_counted_steps(ruled_case(seed, most_steps=4))
    assert is_not_above(dispatch(with_halved_steps(case))[0], dispatch(case)[1])


def idle_devices(case):
    """Each may do nothing, and then costs nothing."""
    load = case.device("load0")
    place, kw = {"name": "added", "bus": load.bus}, float(load.demand_kw.max())
    ratings = {"capacity_kwh": kw, "max_charge_kw": kw, "max_discharge_kw": kw}
    cells = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "soc_min": 0.1, "soc_max": 1}
    rules = {"charge_from_grid": False, "discharge_to_grid": False}
    yield dcopf.Battery(**place, **ratings, **cells, soc_initial=0.5, **rules)
    yield dcopf.Battery(
        **place, **ratings, **cells, soc_initial="free", charge_taper_kw=[[0.5, kw], [1, 0]]
    )
    yield dcopf.PV(**place, available_kw=kw)
    yield dcopf.Generator(**place, max_kw=kw, min_kw=kw / 2, cost_per_kwh=0.2, standby=True)
    stay = {"arrival": 0, "departure": case.time.steps * case.time.step_hours}
    car = {"arrival_kwh": kw, "max_charge_kw": kw, "max_discharge_kw": kw, "min_charge_kw": kw / 4}
    yield dcopf.EV(**place, **stay, **car, energy_needed_kwh=0)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.mostly_slow
def test_a_device_that_may_stay_idle_never_makes_a_case_dearer(seed):
    case = ruled_case(seed)
    cost = dispatch(case)[1]
    for device in idle_devices(case):
        assert is_not_above(dispatch(case.replace(devices=[*case.devices, device]))[0], cost), (
            device
        )
