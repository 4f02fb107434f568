"""Seeded random cases with tariffs and operating rules, on top of every kind of device."""

import numpy as np

import dcopf
from tests.random_cases import random_case
from tests.random_resources import _Draw, rich_case


def ruled_case(seed, **size):
    """It begins shortly before a month ends, so that bills have two."""
    make = rich_case if seed % 2 else random_case
    try:
        base = make(seed, **size)
        draw = _Rules(np.random.default_rng([seed, 2]), base)
        lead = np.timedelta64(int(base.time.step_minutes * (base.time.steps // 2)), "m")
        time = base.time.replace(start=str(np.datetime64("2026-06-01T00:00") - lead))
        return base.replace(time=time, devices=list(map(draw.ruled, base.devices)))
    except dcopf.InputError:  # such as a load with no supply, which is no case at all
        return ruled_case(seed + 1_000_000, **size)


class _Rules(_Draw):
    def ruled(self, device):
        rules = getattr(self, f"{device.kind}_rules", lambda _: {})(device)
        return device.replace(**rules)

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def grid_rules(self, grid):
        fields = self.some(
            0.3,
            max_import_kw=np.minimum(grid.max_import_kw, self.kw * self.series(1, 3)),
            max_export_kw=grid.max_export_kw * self.series(0, 1),
            demand_charge=[self.demand_charge() for _ in range(self.rng.integers(1, 3))],
            tiers=[{"above_kwh": self.kwh, "extra_per_kwh": self.one_of(0.1, -0.03)}],
            fixed_charge_per_day=0.1 * self.kw,
        )
        if self.chance(0.25):
            netting = self.some(0.5, surplus_price=0.03, rollover=False, credit_so_far_kwh=self.kwh)
            prices = self.rng.choice([0.1, 0.25], self.time.steps)
            fields |= {"net_metering": netting, "buy_price": prices, "sell_price": 0}
        return fields

    def demand_charge(self):
        return {"price_per_kw": self.one_of(0.3, self.series(0, 0.5))} | self.some(
            0.35,
            counts=self.series(0, 1) < 0.6,
            interval_minutes=self.time.step_minutes * self.one_of(2, 1.5),
            ratchet=0.8,
            earlier_peaks_kw=[0.5 * self.kw],
            peak_so_far_kw=0.2 * self.kw,
            tiers=[{"above_kw": 0.4 * self.kw, "extra_per_kw": 0.2}],
        )

    def battery_rules(self, battery):
        kw, out_kw = battery.max_charge_kw, battery.max_discharge_kw
        ends = self.one_of(
            {},
            {},
            {"soc_final": "free"},
            {"soc_final": {"min": 0.3}},
            {"soc_final": {"value_per_kwh": 0.15}},
            {"soc_initial": "free"},
            {"soc_initial": self.one_of(0.05, 0.2, 1.0)},
        )
        return ends | self.some(
            0.2,
            max_charge_kw=kw * self.series(0.5, 1),
            max_discharge_kw=out_kw * self.series(0, 1),
            soc_min=np.where(self.series(0, 1) < 0.7, 0.2, 0.1),
            charge_taper_kw=self.one_of(
                [[0.6, kw], [1, 0]], [[0.5, kw], [0.5, kw / 2], [0.8, kw / 4]]
            ),
            discharge_taper_kw=[[0.1, 0], [0.5, out_kw]],
            charge_from_grid=False,
            discharge_to_grid=False,
            self_discharge_per_hour=0.003,
            calendar_ageing={
                "temperature_c": self.series(10, 40),
                "life_years": 10,
                "soc_slope": 1,
                "investment_per_kwh": 300,
            },
        )

    def ev_rules(self, ev):
        return self.some(0.5, min_charge_kw=0.2 * ev.max_charge_kw)

    def generator_rules(self, _):
        return self.some(0.4, standby={"start_delay_minutes": self.one_of(0, 5, 45)})

    def load_rules(self, load):
        return self.some(0.3, constant_current_share=0.3, constant_resistance_share=0.5)
