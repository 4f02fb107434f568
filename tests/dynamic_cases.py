"""Cases with inductances and capacitances, and their circuits written apart from dcopf."""

import numpy as np
from scipy.integrate import solve_ivp

import dcopf

VOLTS = 380.0


def network(lines, capacitance_uf, **keys):
    """Each line is (from, to, Ω out and return, mH)."""
    key, share = ("r_conductor_ohm", 0.5) if keys.get("kind") == "bipolar" else ("r_ohm", 1)
    return dcopf.Network(
        **{"nominal_voltage_v": VOLTS, "v_min_pu": 0.85, "v_max_pu": 1.1} | keys,
        lines=[
            dcopf.Line(from_bus=a, to_bus=b, inductance_mh=mh, **{key: share * r})
            for a, b, r, mh in lines
        ],
        buses=[dcopf.Bus(bus=bus, capacitance_uf=uf) for bus, uf in capacitance_uf.items()],
    )


def utility(**keys):
    usual = {"bus": "gate", "voltage_pu": 1, "max_import_kw": 1000, "buy_price": 0.1}
    return dcopf.Grid(name="utility", **{"max_export_kw": 0} | usual | keys)


def load(bus, demand_kw, **keys):
    return dcopf.Load(**{"name": f"at_{bus}", "bus": bus, "demand_kw": demand_kw} | keys)


def battery(bus, **keys):
    sizes = {"capacity_kwh": 200, "max_charge_kw": 60, "max_discharge_kw": 60}
    charge = {"soc_initial": 0.5, "soc_min": 0, "soc_max": 1}
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1}
    return dcopf.Battery(name="battery", bus=bus, **sizes | charge | lossless | keys)


def site(grid_network, *devices, steps=1, decay=None):
    return dcopf.Case(
        time=dcopf.Time(step_minutes=60, steps=steps),
        network=grid_network,
        devices=devices,
        security=None if decay is None else dcopf.Security(min_decay_per_s=decay),
    )


def one_feeder(r_ohm=0.1, mh=1.0, uf=1000.0, **keys):
    return network([("gate", "hall", r_ohm, mh)], {"hall": uf}, **keys)


def two_bus_limit(r_ohm, mh, uf, decay, volts=VOLTS):
    """The kW served and bought where the trace is −2·decay: g = C·(R/L − 2·decay)."""
    siemens = 1e-6 * uf * (1e3 * r_ohm / mh - 2 * decay)
    hall_v = volts / (1 + r_ohm * siemens)
    return siemens * hall_v**2 / 1000, siemens * hall_v * volts / 1000


def jacobian_eigenvalues(rates, state):
    steps = 1e-4 * np.eye(len(state))
    columns = [(rates(state + step) - rates(state - step)) / 2e-4 for step in steps]
    return np.linalg.eigvals(np.transpose(columns))


def simulated_growth(rates, state, seconds):
    """Per second, from the swing late in a run to that at its end, after a small kick."""
    assert np.abs(rates(state)).max() < 1e-2, "this is no steady state"
    kick = 1e-3 * np.random.default_rng(1).normal(size=len(state))
    times = np.linspace(0, seconds, 4001)
    run = solve_ivp(
        lambda _, x: rates(state + x), (0, seconds), kick, "DOP853", times, rtol=1e-5, atol=1e-8
    )
    swing = np.ptp(run.y[:, 2600:2800], axis=1).sum(), np.ptp(run.y[:, 3800:4000], axis=1).sum()
    return np.log(swing[1] / swing[0]) / (0.3 * seconds)


def monopolar_rates(lines, capacitance_uf, watts_drawn, gate_v=VOLTS):
    """For the currents of the lines and then the voltages of the buses, in SI units."""
    buses = list(capacitance_uf)
    ends = np.array([[(a == bus) - (b == bus) for bus in ["gate", *buses]] for a, b, *_ in lines])
    r_ohm, henry = np.array([(r, 1e-3 * mh) for *_, r, mh in lines]).T
    farad = 1e-6 * np.array(list(capacitance_uf.values()))

    def rates(state):
        amperes, volts = state[: len(lines)], state[len(lines) :]
        drops = ends[:, 0] * gate_v + ends[:, 1:] @ volts
        charging = -ends[:, 1:].T @ amperes - watts_drawn(volts) / volts
        return np.append((drops - r_ohm * amperes) / henry, charging / farad)

    return rates
