"""What analyses do with a device that declares little. Expected values are worked out by hand."""

import pytest

import dcopf
from dcopf.extension import State, within
from tests.outside_devices import Flywheel, FreeSource, Source, Splitter, Tank
from tests.small_cases import battery, case, grid, load, near, refusal

NEW = {"name": "new", "technologies": "li_ion", "max_kwh": 500}
OUTAGE = [{"hours": 2, "probability_per_day": 0.01}]


def plan_of(*devices, days=1, **keys):
    plan = {"years": 10, "discount_rate": 0, "battery": [NEW]} | keys
    return dcopf.plan(case(*devices, steps=24 * days, plan=plan))


def tank_site():
    tank = Tank(name="tank", capacity_kwh=10, initial_kwh=4)
    return case(grid([0.3, 0.2, 0.1, 0.3], max_export_kw=0), load(2), tank, steps=4)


class TestRolling:
    def test_a_first_stage_output_that_is_no_binary_is_not_rounded(self):
        site = case(grid(1), load(0.4), Source(name="own", max_kw=5, cost_per_kwh=0.3), steps=24)
        assert dcopf.solve_rolling(site, 6, 3, forecast=site).result.total_cost == near(2.88)

    def test_stored_energy_that_is_not_declared_is_refused(self):
        with pytest.raises(dcopf.InputError, match=r"tank 'tank'.*no carried_states"):
            dcopf.solve_rolling(tank_site(), 2, 1)

    def test_so_is_a_run_that_it_spoils(self):
        with pytest.raises(dcopf.InputError, match=r"tank 'tank'.*no carried_states.*audit"):
            dcopf.solve_rolling(tank_site(), 2, 2)

    def test_a_run_that_it_does_not_spoil_comes_with_a_warning(self):
        site = tank_site().with_values({"tank.initial_kwh": 0})
        with pytest.warns(dcopf.DcopfWarning, match="tank 'tank'"):
            assert dcopf.solve_rolling(site, 2, 2).result.total_cost == near(0.6 + 0.4 + 0.4)

    def test_one_window_needs_no_declaration(self):
        assert dcopf.solve_rolling(tank_site(), 4, 4).result.total_cost == near(0.4)


class TestPlanning:
    def test_a_source_with_no_memory_serves_in_outages(self):
        cell = FreeSource(name="cell", max_kw=20, cost_per_kwh=0.5)
        found = plan_of(grid(0.1), load(10), cell, outage=OUTAGE)
        assert (len(found.built), found.annual_cost) == (0, pytest.approx(8760, rel=1e-6))
        assert "free_source 'cell' has no in_contingency" in found.notes[0]

    def test_storage_that_does_not_say_what_it_does_in_them_is_refused(self):
        with pytest.raises(dcopf.InputError, match=r"tank 'tank'.*in_contingency"):
            plan_of(
                grid(0.1), load(10), Tank(name="tank", capacity_kwh=9, initial_kwh=9), outage=OUTAGE
            )

    def test_its_first_charge_is_not_counted_on_every_day(self, monkeypatch):
        monkeypatch.setattr("dcopf.analyses.planning.effort.AFFORDABLE", 0)
        tank = Tank(name="tank", capacity_kwh=50, initial_kwh=50)
        found = plan_of(grid(0.1, max_export_kw=0), load(10), tank, days=5)
        assert found.annual_cost == pytest.approx(8760 - 73 * 5, rel=1e-6)


class TestDeclarations:
    def test_a_state_that_bypasses_the_model_is_refused(self):
        class Careless(Tank):
            def carried_states(self, site):
                return [State("energy_kwh", self.initial_kwh)]

        site = case(grid(), load(1), Careless(name="tank", capacity_kwh=1, initial_kwh=0))
        with pytest.raises(dcopf.InputError, match=r"'energy_kwh' from model\.previous"):
            dcopf.solve(site)

    def test_a_final_value_out_of_reach_is_explained(self):
        class Filling(Flywheel):
            def carried_states(self, site):
                return [State("energy_kwh", 0, final=5)]

        wheel = Filling(name="wheel", capacity_kwh=5, max_kw=2, efficiency=1, initial_kwh=0)
        with pytest.raises(
            dcopf.InfeasibleError, match="cannot reach energy_kwh final: it is off by 1 kWh"
        ):
            dcopf.solve(case(grid(), wheel, steps=2))

    def test_its_keys_may_have_any_plain_name(self):
        class Wordy(FreeSource):
            demand: float = 0
            transfer: float = 0
            terminals: int = 2
            state_of_charge: float = 0
            net_load_kw: float = 0
            headroom_kw: float = 0

        site = case(grid(), load(1), Wordy(name="own", max_kw=1, cost_per_kwh=0), steps=2)
        assert dcopf.solve_rolling(site, 1, 1).result.total_cost == near(0)

    def test_a_chained_comparison_is_no_constraint(self):
        class Chained(FreeSource):
            def formulate(self, model, site):
                model.constrain("range", 0 <= model.power(1) <= 1)

        with pytest.raises(TypeError, match="two of them"):
            dcopf.solve(case(load(1), Chained(name="own", max_kw=1, cost_per_kwh=0)))

    def test_a_further_field_of_the_battery_needs_nothing_else(self, tmp_path):
        class Tapered(dcopf.Battery):
            most_net_kw: float

            def formulate(self, model, site):
                outputs = super().formulate(model, site)
                model.constrain("most_net_kw", outputs["power_kw"] <= self.most_net_kw)
                return outputs

            def audit(self, schedule, site):
                yield from super().audit(schedule, site)
                yield within("limit_kw", "most_net_kw", schedule["power_kw"], -99, self.most_net_kw)

        store = Tapered(**dict(battery(charge_efficiency=1, discharge_efficiency=1)), most_net_kw=1)
        site = case(grid([0.1, 0.3]), load(2), store, steps=2)
        assert dcopf.solve_rolling(site, 2, 1).result.total_cost == near(0.3 + 0.3)
        dcopf.solve(site).save(tmp_path, report=False)
        assert dcopf.load_result(tmp_path).case is None


class TestTerminals:
    def site(self, **changes):
        splitter = Splitter(name="split", bus="a", left_bus="b", right_bus="c").replace(**changes)
        buses = [{"bus": bus, "nominal_voltage_v": 48} for bus in "abc"]
        loads = load(4.5), load(9, name="other", bus="c", value_of_lost_load=1)
        return case(
            grid(0.1),
            splitter,
            *loads,
            network={"nominal_voltage_v": 48, "lines": [], "buses": buses},
        )

    def test_a_device_may_have_three(self):
        assert dcopf.solve(self.site()).total_cost == near(10 * 0.1 + 4.5)

    def test_a_power_flow_refuses_it_by_name(self):
        with pytest.raises(dcopf.InputError, match=r"splitter 'split'.*transfer"):
            dcopf.power_flow(self.site())

    def test_it_needs_a_network(self):
        splitter = Splitter(name="split", bus="a", left_bus="b", right_bus="c")
        assert "needs a [network]" in refusal(grid(), splitter)
