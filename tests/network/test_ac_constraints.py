"""The user's constraints on the flow and the current of AC lines, against closed forms."""

import numpy as np
import pytest

import dcopf
from dcopf import studies
from tests.network.test_ac import feeder
from tests.small_cases import case, generator, grid, load

FLOW, CURRENT = (dcopf.quantity(f"network.lines.a->b.{key}") for key in ("flow_kw", "current_a"))
KVA_PER_A = 0.1 * np.sqrt(3)


def works(network, steps=1):
    """The grid's kW costs 1, and the generator's 9. Only the grid gives reactive power."""
    devices = grid(1, voltage_pu=1), generator(9, bus="b"), load(5, demand_kvar=2)
    return case(*devices, network=network, steps=steps)


def test_a_limit_on_the_flow_is_one_on_active_power():
    """The line takes P = 3 and Q = 2 + x·(P² + Q²), and loses r·(P² + Q²). Both are 0.01 pu."""
    site = works(feeder()).with_constraint("most", FLOW <= 3)
    result, kvar = dcopf.solve(site), min(np.roots([0.01, -1, 2.09]))
    assert result.status == "optimal"
    assert result.total_cost == pytest.approx(3 + 9 * (2 + 0.01 * (9 + kvar**2)), rel=1e-6)
    assert not dcopf.audit(site.with_values({"constraint.most.at_most": 2.999}), result).passed


@pytest.mark.parametrize("x_ohm", [0, 0.1])
@pytest.mark.parametrize("limit", [CURRENT <= 20, CURRENT.sum() <= 20], ids=["step", "sum"])
def test_a_limit_on_the_current_counts_reactive_power(limit, x_ohm):
    site = works(feeder(0, x_ohm)).with_constraint("most", limit)
    result, kva = dcopf.solve(site), 20 * KVA_PER_A
    kw = np.sqrt(kva**2 - (2 + x_ohm / 10 * kva**2) ** 2)
    assert result.total_cost == pytest.approx(kw + 9 * (5 - kw), rel=1e-5)
    assert not dcopf.audit(site.with_values({"constraint.most.at_most": 19.99}), result).passed


def test_the_current_is_a_size_and_has_its_price():
    """The line is drawn against the flow. P² = (c·I)² − 4, so an ampere saves 8·c²·I/P."""
    network = feeder().replace(lines=[{"from": "b", "to": "a", "r_ohm": 0, "x_ohm": 0}])
    limit = dcopf.quantity("network.lines.b->a.current_a") <= 20
    row = dcopf.solve(works(network).with_constraint("most", limit)).constraints.iloc[0]
    assert row["value"] == pytest.approx(20)
    assert abs(row["shadow_price"]) == pytest.approx(8 * 0.03 * 20 / np.sqrt(8), rel=1e-3)


def test_a_ramp_of_the_flow_holds_across_rolling_windows():
    site = works(feeder(), steps=4).with_values({"load.demand_kw": [1, 5, 5, 5]})
    site = site.with_constraint("ramp", FLOW - FLOW.delayed() <= 1)
    bought_kw = dcopf.solve_rolling(site, window=1, commit=1).result.power_kw["grid"]
    assert list(np.diff(bought_kw)) == pytest.approx([1, 1, 1], rel=1e-5)


def test_a_lossless_replay_warns_that_its_flows_lack_reactive_power():
    with pytest.warns(dcopf.DcopfWarning, match="a->b.flow_kw: `replay_lossless` leaves"):
        studies.replay_lossless(works(feeder()).with_constraint("most", FLOW <= 3))


def test_a_current_that_cannot_be_met_is_named():
    with pytest.raises(dcopf.InfeasibleError, match="'most'"):
        dcopf.solve(works(feeder()).with_constraint("most", CURRENT <= 5))
