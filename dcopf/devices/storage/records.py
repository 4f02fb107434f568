"""The tables from which a battery's efficiency and costs may be derived."""

from typing import Annotated

from pydantic import StrictBool

from dcopf.data.schema.fields import Efficiency, NonNegative, Positive, Range, Share, Years, number
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import SeriesLike, series
from dcopf.data.schema.time import Time
from dcopf.devices.base import Power
from dcopf.economics.ageing import COLDEST_C, HOTTEST_C, calendar_ageing_factor, within_fits

_Temperatures = Annotated[
    SeriesLike, series("temperature", Range(at_least=COLDEST_C, at_most=HOTTEST_C), within_fits)
]


class Ageing(Record):
    """Wear cost at each step and usable capacity, from costs and temperature.

    The depth of discharge is `soc_max` − `soc_min`.
    """

    temperature_c: _Temperatures
    """Of the battery, from −38.2 to 79.9 °C."""
    investment_per_kwh: NonNegative
    """Per rated kWh."""
    upkeep_per_kw_year: NonNegative = 0
    """Per kW of the larger power limit."""
    life_years: Years
    """Years over which upkeep is paid."""
    discount_rate: Share
    """As a fraction: 0.05 is 5 %."""
    residual_share: Share = 0
    """The share of the investment that is recovered at the end."""
    reference_cycles: Positive = 5000
    """Υ_ref: the cycle life at which the temperature and depth factors are 1."""
    end_of_life_health: Efficiency = 0.8
    """The state of health once that life is used, for the fade of a rolling run."""
    derate_capacity: StrictBool = True
    """Whether capacity follows the mean temperature. States of charge are shares of the result."""


class CalendarAgeing(Record):
    """Life that passes with time, whether or not the battery is used. It adds to that of cycles."""

    temperature_c: _Temperatures
    """Of the battery, from −38.2 to 79.9 °C."""
    life_years: Positive
    """How long it would last at rest, half full and at 25 °C."""
    activation_kj_per_mol: Annotated[float, number(at_least=0, at_most=200)] = 51.2
    """Of Arrhenius's law. With the default, it ages twice as fast at 35 °C as at 25 °C."""
    soc_slope: Annotated[float, number(at_least=0, at_most=2)] = 0
    """It ages 1 + this × (state of charge − 0.5) times as fast. About 1 suits many cells."""
    investment_per_kwh: NonNegative = 0
    """Per rated kWh. The life that passes is charged at this price."""

    def life_used(self, soc: Power, time: Time) -> Power:
        """At each step, by the state of charge at its end."""
        heat = calendar_ageing_factor(time.values(self.temperature_c), self.activation_kj_per_mol)
        return (1 + self.soc_slope * (soc - 0.5)) * (
            heat * time.step_hours / (8760 * self.life_years)
        )


class BatteryAvailability(Record):
    """Wear cost as the investment over the lifetime's throughput. Silva et al. (2020), (32), (35).

    The rated depth of discharge is `soc_max` − `soc_min`.
    """

    investment_per_kwh: NonNegative
    """Per rated kWh."""
    cycle_life: Positive
    """Cycles at the rated depth until the end of life."""
    end_of_life_health: Efficiency = 0.8
    """The state of health at which its life ends."""
    nonlinearity: Annotated[float, number(at_least=1e-6, at_most=0.999999)] = 0.55
    """k_e: near 0, health falls in a straight line; near 1, nearly all at once."""


class Capital(Record):
    """The investment as a charge for each day. Mohammadjafari et al. (2020), (6)."""

    investment_per_kwh: NonNegative
    """Per rated kWh."""
    life_years: Years
    """Years over which it is repaid."""
    discount_rate: Share
    """As a fraction: 0.05 is 5 %."""


class EfficiencyChain(Record):
    """Efficiency each way is transformer × converter × √round_trip. Silva et al. (2020), (9)."""

    round_trip: Efficiency
    """Of the cells."""
    converter: Efficiency = 1
    """One way."""
    transformer: Efficiency = 1
    """One way."""
