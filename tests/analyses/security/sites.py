"""Seeded sites whose contingencies bind, and the program that holds them all."""

import numpy as np

import dcopf
from dcopf.analyses.dispatch.solve import deadline_after, search
from dcopf.model.formulation import formulate
from dcopf.model.spec import spec_of
from tests.small_cases import battery, case, generator, grid, load, pv


def ring_site(seed, steps=4):
    """Four buses in a ring, and a fifth on a spur with a battery of its own."""
    rng = np.random.default_rng(seed)
    lines = [
        dcopf.Line(
            from_bus=first, to_bus=second, r_ohm=rng.uniform(0.05, 0.3), max_current_a=most_a
        )
        for (first, second), most_a in zip(
            ["ab", "bc", "cd", "da", "ce"], rng.uniform(16, 36, 5), strict=True
        )
    ]
    loads = [
        load(
            rng.uniform(2, 6, steps),
            name=f"load {bus}",
            bus=bus,
            **rng.choice([{}, {"value_of_lost_load": 3, "critical_share": 0.6}]),
        )
        for bus in "bcde"
    ]
    stores = [
        battery(
            name=f"store {bus}",
            bus=bus,
            capacity_kwh=13,
            max_discharge_kw=6.5,
            soc_min=0.1,
            soc_initial="free" if bus == "e" and seed % 2 else 0.85,
        )
        for bus in "be"
    ]
    return case(
        grid(rng.uniform(0.05, 0.4, steps), voltage_pu=rng.choice([1.02, None]), max_export_kw=0),
        generator(0.5, bus="d", min_kw=2, commitment={}, standby=seed % 3 == 0),
        pv(rng.uniform(0, 5, steps), bus="c"),
        *loads,
        *stores,
        steps=steps,
        network=dcopf.Network(nominal_voltage_v=380, lines=lines),
        security=dcopf.Security(
            contingencies="*",
            ride_through_hours=rng.choice([0.5, 1, 1.5]),
            emergency_v_min_pu=rng.choice([0.92, None]),
            emergency_current_ratio=rng.choice([1, 1.1]),
        ),
    )


def cost_with_all(given, gap=1e-5):
    """With every contingency at every step from the start. Infinite if there is no schedule."""
    problem = formulate(given, spec=spec_of(given)).problem
    outcome = search(problem, "auto", gap, deadline_after(60))
    if outcome.is_infeasible:
        return np.inf
    return problem.program.objective(outcome.x) * problem.scaling.cost
