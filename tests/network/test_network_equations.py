"""The power flow, the adjoint and the bounds that the reduced route asks of a network."""

import itertools

import numpy as np
import pytest

import dcopf
from dcopf.network.circuit import Circuit
from dcopf.network.monopolar import MonopolarNetwork
from dcopf.network.newton import Equations
from dcopf.solvers.program.network import Limits, VoltageControl, Weights
from dcopf.solvers.reduced.concave_envelopes import envelope_plane
from tests.random_cases import random_network
from tests.small_cases import one_line

STEPS = 5


def network_of(seed, buses=9):
    """Radial or meshed, with ideal links and rated lines. The last has sparse factors."""
    rng = np.random.default_rng(seed)
    buses = 200 if seed == 7 else buses
    circuit = Circuit.of(random_network(rng, buses, ideal_links=True))
    power_kw = rng.uniform(-3, 3, (buses, STEPS)) * 9 / buses
    return MonopolarNetwork(circuit, np.array([0])), power_kw, rng


def flow_of(network, power_kw, held_bus=0, held_pu=1.0):
    target = np.full(power_kw.shape, np.inf)
    target[held_bus] = held_pu
    control = VoltageControl(np.ones((1, power_kw.shape[1])), target)
    return network.power_flow(power_kw, control, np.ones(power_kw.shape), 1e-14)


def limits_of(power_kw):
    ones = np.ones(power_kw.shape)
    return Limits(0.95 * ones, 1.05 * ones, 100 * ones[0])


def test_one_line_follows_the_quadratic_formula():
    """V·(100 − V)/1 Ω = 900 W at V = 90, so 10 A flow, and 1 W more costs 100/80 W."""
    network = MonopolarNetwork(Circuit.of(one_line(1)), np.array([0]))
    flow = flow_of(network, np.array([[0], [-0.9]]))
    assert flow.state.voltage[:, 0] == pytest.approx([1, 0.9], abs=1e-12)
    assert flow.power_kw[:, 0] == pytest.approx([1, -0.9], abs=1e-12)
    factors = network.adjoint(flow, Weights(np.ones((1, 1))))
    assert factors.nodal[:, 0] == pytest.approx([1, 1.25], abs=1e-8)


def test_a_load_beyond_collapse_is_not_passed_off_as_solved():
    network = MonopolarNetwork(Circuit.of(one_line(1)), np.array([0]))
    flow = flow_of(network, np.array([[0], [-3.0]]))  # 2.5 kW is the most
    assert not flow.is_exact
    assert np.isfinite(flow.state.voltage).all()


@pytest.mark.parametrize("seed", range(8))
def test_the_power_flow_is_that_of_newtons_method(seed):
    network, power_kw, _ = network_of(seed)
    held = np.full(power_kw.T.shape, np.nan)
    held[:, 0] = 1
    none = np.zeros(held.shape)
    voltage, _ = Equations(network.circuit, 10).solve(power_kw.T, none, none, held, none + 1)
    assert flow_of(network, power_kw).state.voltage == pytest.approx(voltage.T, abs=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_the_adjoint_gives_finite_differences(seed):
    network, power_kw, rng = network_of(seed)
    lines = (len(network.resistance), STEPS)
    weights = Weights(
        rng.normal(size=(1, STEPS)),
        rng.normal(size=power_kw.shape),
        rng.normal(size=lines),
        *rng.normal(size=(2, *power_kw.shape)),
    )

    def value(power_kw, held_pu):
        flow = flow_of(network, power_kw, held_bus=3, held_pu=held_pu)
        voltage, current = flow.state
        of_buses = (
            weights.voltage_limit + weights.voltage + weights.square_voltage * voltage
        ) * voltage
        of_lines = (weights.current_limit * current).sum(axis=0)
        return weights.power[0] * flow.power_kw[0] + of_buses.sum(axis=0) + of_lines

    slopes = network.adjoint(flow_of(network, power_kw, held_bus=3), weights)
    change = 1e-4 * rng.normal(size=power_kw.shape) * (np.arange(len(power_kw)) > 0)[:, None]
    found = (value(power_kw + change, 1 + 1e-5) - value(power_kw - change, 1 - 1e-5)) / 2
    expected = 1e-5 * slopes.level[0] - (slopes.nodal * change).sum(axis=0)
    assert found == pytest.approx(expected, abs=2e-8)


@pytest.mark.parametrize(("seed", "noise"), list(itertools.product(range(6), [0, 1e-3, 0.3])))
def test_no_state_lies_below_the_bound_whatever_the_multipliers(seed, noise):
    network, power_kw, rng = network_of(seed)
    at = flow_of(network, power_kw)
    follows = rng.uniform(0, 1, (2, *power_kw.shape))
    weights = Weights(
        rng.uniform(0.5, 1, (1, STEPS)), voltage=follows[0], square_voltage=follows[1]
    )
    adjoint = network.adjoint(at, weights)
    adjoint = adjoint._replace(nodal=adjoint.nodal + noise * rng.normal(size=power_kw.shape))
    limits = limits_of(power_kw)
    limits.lowest_pu[0] = limits.highest_pu[0] = 1
    least = network.least_value(at, adjoint, weights, limits)[0]

    def value(flow):
        voltage = flow.state.voltage
        terms = adjoint.nodal * flow.power_kw + follows[0] * (voltage - 1) + follows[1] * voltage**2
        return terms.sum(axis=0)

    compared = 0
    for size in np.geomspace(1e-3, 3, 40):
        other = flow_of(network, power_kw + size * rng.normal(size=power_kw.shape))
        is_within = (np.abs(other.state.voltage - 1) <= 0.05).all(axis=0)
        is_within &= (np.abs(other.state.current) <= network.max_current[:, None]).all(axis=0)
        assert (least <= value(other) + 1e-9)[is_within].all()
        compared += is_within.sum()
    assert compared > 50
    if not noise:
        assert least == pytest.approx(value(at), abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_losses_lie_in_their_ranges(seed):
    network, power_kw, rng = network_of(seed)
    network.max_current = np.full(len(network.resistance), np.inf)
    least_kw, most_kw = power_kw - 1, power_kw + 1
    least, most = network.loss_ranges(least_kw, most_kw, limits_of(power_kw))
    for _ in range(30):
        flow = flow_of(network, np.where(rng.random(power_kw.shape) < 0.5, least_kw, most_kw))
        is_within = (np.abs(flow.state.voltage - 1) <= 0.05).all(axis=0)
        lost_kw = flow.power_kw.sum(axis=0)
        assert is_within.any()
        assert ((least[0] <= lost_kw) & (lost_kw <= most[0]))[is_within].all()


@pytest.mark.parametrize("seed", range(5))
def test_an_envelope_plane_is_the_lowest_that_lies_above_every_corner(seed):
    from scipy.optimize import linprog

    rng = np.random.default_rng(seed)
    weights, share, offset = rng.normal(size=5), rng.random(5), rng.normal(size=1)
    slopes, constant = envelope_plane(np.square, offset, weights[None], share[None])
    corners = np.array(list(itertools.product((0, 1), repeat=5)))
    squares = (offset + corners @ weights) ** 2
    assert (constant + corners @ slopes[0] >= squares - 1e-12).all()
    mix = linprog(-squares, A_eq=np.vstack([corners.T, np.ones(32)]), b_eq=[*share, 1])
    assert constant + share @ slopes[0] == pytest.approx(-mix.fun)


def test_several_parts_are_solved_apart():
    lines = [dcopf.Line(from_bus=a, to_bus=b, r_ohm=1) for a, b in ("ab", "cd")]
    circuit = Circuit.of(dcopf.Network(nominal_voltage_v=100, v_min_pu=0.8, lines=lines))
    network = MonopolarNetwork(circuit, np.array([0, 2]))
    target = np.array([[1], [np.inf], [-0.9], [-0.9]])  # the second sinks to its lower limit
    control = VoltageControl(np.array([[1.0], [-1.0]]), target)
    flow = network.power_flow(
        np.array([[0], [-0.9], [0], [-0.45]]), control, np.ones((4, 1)), 1e-14
    )
    assert flow.state.voltage[:, 0] == pytest.approx([1, 0.9, 0.95, 0.9], abs=1e-12)
    assert flow.held_bus[:, 0].tolist() == [0, 3]
