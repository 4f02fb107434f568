"""Seeded random cases in which every resource and contract may turn up."""

import numpy as np

import dcopf
from tests.random_cases import random_case


def rich_case(seed, *, negative_prices=False, most_buses=4, most_steps=6, steps=None):
    base = random_case(
        seed,
        negative_prices=negative_prices,
        most_buses=most_buses,
        most_steps=most_steps,
        steps=steps,
    )
    draw = _Draw(np.random.default_rng([seed, 1]), base)
    network, converters = draw.levels()
    devices = [draw.enriched(device) for device in base.devices] + converters
    devices += [device for device in draw.further(network) if draw.chance(0.3)]
    reserve = dcopf.Reserve(
        share_of_load=0.05, share_of_critical_load=0.1, only_islanded=draw.chance(0.5)
    )
    can_reserve = any(device.kind in ("battery", "generator") for device in devices)
    return base.replace(
        network=network,
        devices=devices,
        reserve=reserve if can_reserve and draw.chance(0.25) else None,
        demand_response=base.demand_response.replace(
            **draw.some(budget_per_day=0.03 * draw.kwh, contract_weight=0.5)
        ),
    )


class _Draw:
    def __init__(self, rng, base):
        self.rng, self.base, self.time = rng, base, base.time
        loads = [device for device in base.devices if device.kind == "load"]
        self.kw = max(np.max(load.demand_kw) for load in loads) / 0.6
        self.kwh = self.kw * base.time.step_hours

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def some(self, probability=0.25, **fields):
        return {key: value for key, value in fields.items() if self.chance(probability)}

    def series(self, low, high):
        return self.rng.uniform(low, high, self.time.steps)

    def losses(self, rating_kw):
        parts = self.some(
            0.7, standby_kw=0.002 * self.kw, linear_share=0.02, quadratic_per_kw=0.02 / rating_kw
        )
        return dcopf.Losses(**parts)

    def levels(self):
        """Perhaps an AC bus, and a second level with a line of its own."""
        if (network := self.base.network) is None:
            return None, []
        buses, lines, converters = [], list(network.lines), []
        low_v = network.nominal_voltage_v / 4
        for bus, fields in (("ac", {"kind": "ac"}), ("low", {"nominal_voltage_v": low_v})):
            if self.chance(0.4):
                buses.append(dcopf.Bus(bus=bus, **fields))
                extras = self.some(0.4, efficiency=0.95, losses=self.losses(self.kw), voltage_pu=1)
                converters.append(
                    dcopf.Converter(name=f"to_{bus}", bus="0", to_bus=bus, max_kw=self.kw, **extras)
                )
        if any(entry.bus == "low" for entry in buses):
            r_ohm = 0.01 * low_v**2 / (1000 * self.kw)
            lines.append(dcopf.Line(from_bus="low", to_bus="far", r_ohm=r_ohm))
        return network.replace(buses=buses, lines=lines), converters

    def enriched(self, device):
        fields = getattr(self, device.kind)(device)
        if device.kind != "grid":
            fields |= self.some(0.15, losses=self.losses(3 * self.kw))
        return device.replace(**fields)

    def grid(self, _):
        return self.some(
            0.2,
            import_fee_per_step=0.02 * self.kwh,
            export_fee_per_step=0.01 * self.kwh,
            demand_charge={"price_per_kw": 0.1, "peak_so_far_kw": 0.2 * self.kw},
            ramp_kw_per_hour=0.5 * self.kw / self.time.step_hours,
            initial_kw=0,
            coupling_kw=2 * self.kw,
            one_partner_a_step=True,
        )

    def pv(self, _):
        return self.some(
            curtailment_cost_per_kwh=0.02,
            out_of_service=self.series(0, 1) < 0.3,
            availability={"investment": 1000 * self.kw, "life_years": 25},
        )

    def battery(self, _):
        return self.some(
            0.2,
            state_of_health=0.9,
            self_discharge_per_hour=0.002,
            depletion_cost_per_kwh_hour=0.005,
            charge_fee_per_step=0.005 * self.kwh,
            discharge_fee_per_step=0.005 * self.kwh,
            max_cycles_per_day=1,
            max_full_cycles_per_day=0.5,
            capital={"investment_per_kwh": 20, "life_years": 3, "discount_rate": 0.06},
        )

    def generator(self, unit):
        fields = self.some(
            no_load_cost_per_hour=0.02 * self.kw,
            ramp_down_kw_per_hour=0.6 * self.kw / self.time.step_hours,
            initial_kw=unit.min_kw,
        )
        if unit.commitment:
            rules = self.some(
                startup_kw=1.2 * unit.min_kw,
                shutdown_kw=1.5 * unit.min_kw,
                stop_cost=0.01 * self.kw,
                initial_hours=self.time.step_hours,
            )
            fields["commitment"] = unit.commitment.replace(**rules)
        return fields

    def load(self, load):
        fee, hours = self.some(0.5, fee_per_step=0.01 * self.kwh), self.time.step_hours
        contract = {
            "offered_kw": 0.1 * self.kw,
            "cost_per_kw2h": 0.5 / self.kw,
            "cost_per_kwh": 0.1,
            "willingness": self.series(0, 1),
            **self.some(0.5, value_per_kwh=0.05, penalty_factor=2),
        }
        fields = self.some(
            0.2,
            critical_share=0.1,
            curtailment={"max_share": 0.3, "cost_per_kwh": self.series(0.1, 0.4)},
            interruption={"max_kw": 0.2 * self.kw, "max_hours": hours, "cost_per_kwh": 0.1, **fee},
            contract=contract,
        )
        if load.value_of_lost_load is not None:
            fields |= self.some(shedding=fee | self.some(max_share=0.9, only_islanded=True))
        if load.shift is None:
            fields |= self.some(constant_current_share=0.3, constant_resistance_share=0.5)
        return fields

    def further(self, network):
        def place(name):
            buses = network.bus_names if network else ["0"]
            return {"name": name, "bus": str(self.rng.choice(buses[-3:]))}

        kw, hours = self.kw, self.time.steps * self.time.step_hours
        turbine = dcopf.Turbine(rated_kw=kw, speed_m_s=self.series(0, 15))
        yield dcopf.Wind(**place("wind"), turbine=turbine)
        yield dcopf.Load(**place("extra"), demand_kw=0.3 * kw, value_of_lost_load=3)
        yield dcopf.Block(
            **place("block"), power_kw=0.2 * kw, duration_hours=hours / 2, fee_per_step=0.01 * kw
        )
        yield dcopf.EV(
            **place("ev"),
            arrival=0.1 * hours,
            departure=0.9 * hours,
            energy_needed_kwh=0.1 * kw * hours,
            max_charge_kw=0.4 * kw,
            arrival_kwh=0.2 * kw * hours,
            shortfall_cost_per_kwh=0.25,
            **self.some(0.6, max_discharge_kw=0.3 * kw, max_shortfall_share=1),
            **self.some(0.5, charge_efficiency=0.9, capacity_kwh=kw * hours),
        )
        for grid in [device for device in self.base.devices if device.kind == "grid"][:1]:
            yield dcopf.Neighbour(
                name="neighbour",
                bus=grid.bus,
                grid=grid.name,
                max_import_kw=0.5 * kw,
                max_export_kw=0.5 * kw,
                buy_price=self.series(0.05, 0.3),
                sell_share=0.9,
            )
