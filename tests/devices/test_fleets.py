"""Plain devices of a kind are built and audited at once, and must behave as they do alone."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dcopf
from dcopf.case.case import site_of
from dcopf.devices.fleet import fleets_of
from tests.random_cases import random_network
from tests.small_cases import battery, case, grid, load, pv


def crowded(seed, steps):
    """Three of each kind, whose keys are numbers, lists and tariffs."""
    rng = np.random.default_rng(seed)

    def series(low, high):
        tariff = dcopf.TimeOfUse({"00:00": low, "02:00": high})
        return [rng.uniform(low, high), rng.uniform(low, high, steps), tariff][rng.integers(3)]

    devices = [grid(series(0.1, 0.4), bus="0", max_import_kw=4, sell_share=0.5)]
    alike = {
        "constant_current_share": 0.2 * (seed % 2),
        "constant_resistance_share": 0.1 * (seed % 2),
    }
    if seed in (2, 4):
        alike["shift"] = {"max_share": 0, "window_hours": 2, "incentive": 0.01}
    for number in range(3):
        place = {"bus": str(rng.integers(4))}
        keys = {"value_of_lost_load": series(1, 3), "critical_share": series(0, 0.2), **alike}
        devices += [
            load(series(0.5, 3), name=f"load{number}", **place, **keys),
            pv(series(0, 3), name=f"pv{number}", **place, cost_per_kwh=series(0, 0.2)),
            battery(
                name=f"battery{number}",
                **place,
                capacity_kwh=4 * number,
                max_charge_kw=rng.uniform(1, 3),
                charge_efficiency=rng.choice([0.9, 1]),
                discharge_efficiency=1,
                soc_initial=rng.uniform(0.2, 0.8),
                self_discharge_per_hour=0.01 * (seed % 3 == 0),
                wear_cost_per_kwh=series(0, 0.02),
            ),
        ]
    reserve = dcopf.Reserve(share_of_load=0.05) if seed % 4 == 2 else None
    return case(*devices, steps=steps, network=random_network(rng, 4), reserve=reserve)


def keep_apart(monkeypatch):
    monkeypatch.setattr("dcopf.devices.fleet._likeness", lambda *_: None)


@pytest.mark.parametrize("steps", [1, 3, 6])
@pytest.mark.parametrize("seed", range(6))
def test_fleets_cost_what_their_members_do_alone(seed, steps, monkeypatch):
    site = crowded(seed, steps)
    assert sorted(len(fleet.members) for fleet in fleets_of(site_of(site))) == [1, 3, 3, 3]
    together = dcopf.solve(site, gap=1e-6)
    keep_apart(monkeypatch)
    assert len(fleets_of(site_of(site))) == 10
    assert dcopf.audit(site, together).passed
    alone = dcopf.solve(site, gap=1e-6)
    assert together.total_cost == pytest.approx(alone.total_cost, abs=2e-5)
    assert list(together.power_kw) == [device.name for device in site.devices]
    assert [list(own) for own in together.details.values()] == [
        list(own) for own in alone.details.values()
    ]


def test_the_audit_names_each_member_that_fails():
    site = crowded(1, 3)
    result = dcopf.solve(site)
    for name, step in (("load0", 2), ("load2", 1)):
        result.details[name].loc[step, "demand_kw"] += 1
    assert [text for text in dcopf.audit(site, result).failures if "demand" in text] == [
        "load 'load0': demand is off by 1 (balance_kw) at step 2",
        "load 'load2': demand is off by 1 (balance_kw) at step 1",
    ]


def test_a_subclass_keeps_its_own_rules():
    class Halved(dcopf.PV):
        def _potential_kw(self, site):
            return super()._potential_kw(site) / (2 if self.name == "half" else 1)

    plants = [Halved(name=name, available_kw=4) for name in ("whole", "half")]
    result = dcopf.solve(case(grid(sell_price=0.05), *plants))
    assert result.power_kw[["whole", "half"]].to_numpy()[0] == pytest.approx([4, 2])


def test_details_still_serve_as_a_dictionary_of_frames():
    site = crowded(1, 3)
    result = pickle.loads(pickle.dumps(dcopf.solve(site)))
    assert pd.concat(result.details, axis=1)["pv1"].columns.tolist() == ["curtailed_kw"]
    changed = result.details | {"pv1": result.details["pv1"] + 1}
    assert all(isinstance(frame, pd.DataFrame) for frame in dict(changed).values())
    assert dcopf.audit(site, result).passed
    result.details["load0"]["note"] = "text"
    assert result.lost_load_kwh >= 0
    del result.details["load0"]["note"]
    assert not dcopf.audit(site, replace(result, details=changed)).passed
