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
    """The wear cost and the usable capacity of a lithium-ion battery, from its temperature.

    Each kWh that enters or leaves the cells costs

        C/(2·N·χ·E)

    C is the present value of the investment and the upkeep, minus that of the residual value. N is
    the cycle life at the step's temperature and at the depth of discharge, which is `soc_max` −
    `soc_min`. E is the rated capacity, and χ is the share of it that is usable at that temperature.
    Source: Zia et al. (2019), (2) to (8), (15) and (29).

    Examples
    --------
    >>> ageing = dcopf.Ageing(
    ...     temperature_c=[8, 12, 15], investment_per_kwh=200, life_years=10, discount_rate=0.05
    ... )
    """

    temperature_c: _Temperatures
    """The battery has this temperature, from −38.2 to 79.9 °C."""
    investment_per_kwh: NonNegative
    """The battery costs this amount for each kWh of rated capacity."""
    upkeep_per_kw_year: NonNegative = 0
    """This amount is paid each year for each kW of the larger of the battery's two power limits."""
    life_years: Years
    """The upkeep is paid for this many years, and the residual value is recovered after them."""
    discount_rate: Share
    """Future money is discounted at this rate per year. It is a fraction, so 0.05 is 5 %."""
    residual_share: Share = 0
    """This share of the investment is recovered at the end of the life."""
    reference_cycles: Positive = 5000
    """The fits of cycle life against temperature and against depth are taken relative to this
    number of cycles. N is the product of the two fits divided by it."""
    end_of_life_health: Efficiency = 0.8
    """The battery has this state of health once its cycle life is used up. This sets how fast its
    capacity fades in a rolling run."""
    derate_capacity: StrictBool = True
    """If true, the usable capacity follows the mean temperature of the horizon. States of charge
    are then shares of that capacity."""


class CalendarAgeing(Record):
    """The ageing of a battery with time, whether or not the battery is used.

    It adds to the ageing by cycles. At the temperature T, in K, each hour uses this share of the
    life:

        exp(E_a/R·(1/298.15 − 1/T))·(1 + soc_slope·(soc − 0.5))/(8760·life_years)

    The first factor is Arrhenius's law, where R is the gas constant. The default E_a is from Xu et
    al. (2018). The linear factor in the state of charge is assumed.

    Examples
    --------
    >>> at_rest = dcopf.CalendarAgeing(temperature_c=30, life_years=15, investment_per_kwh=200)
    """

    temperature_c: _Temperatures
    """The battery has this temperature, from −38.2 to 79.9 °C."""
    life_years: Positive
    """The battery would last this many years at rest, half full and at 25 °C."""
    activation_kj_per_mol: Annotated[float, number(at_least=0, at_most=200)] = 51.2
    """This is the activation energy E_a, in kJ/mol. With the default, the battery ages about twice
    as fast at 35 °C as at 25 °C."""
    soc_slope: Annotated[float, number(at_least=0, at_most=2)] = 0
    """This slope says how much faster the battery ages when it is fuller. With 1, which suits many
    cells, a full battery ages 1.5 times as fast as a half-full one."""
    investment_per_kwh: NonNegative = 0
    """The battery costs this amount for each kWh of rated capacity. The share of the life that
    passes is charged as the same share of that investment."""

    def life_used(self, soc: Power, time: Time) -> Power:
        """At each step, by the state of charge at its end."""
        heat = calendar_ageing_factor(time.values(self.temperature_c), self.activation_kj_per_mol)
        return (1 + self.soc_slope * (soc - 0.5)) * (
            heat * time.step_hours / (8760 * self.life_years)
        )


class BatteryAvailability(Record):
    """The wear cost of a battery, as its investment divided by the energy throughput of its life.

    Each kWh that enters or leaves the cells costs

        investment_per_kwh/(2·depth·cycle_life·mean state of health)

    The depth of discharge is `soc_max` − `soc_min`. The mean state of health over the life follows
    from `end_of_life_health` and `nonlinearity`. Source: Silva et al. (2020), (32) and (35).

    Examples
    --------
    >>> wear = dcopf.BatteryAvailability(investment_per_kwh=200, cycle_life=6000)
    """

    investment_per_kwh: NonNegative
    """The battery costs this amount for each kWh of rated capacity."""
    cycle_life: Positive
    """The battery lasts this many cycles at its depth of discharge."""
    end_of_life_health: Efficiency = 0.8
    """The life ends when this share of the rated capacity is left."""
    nonlinearity: Annotated[float, number(at_least=1e-6, at_most=0.999999)] = 0.55
    """This number, between 0 and 1, shapes the fall of the state of health. Near 0 the health falls
    in a straight line, and near 1 it falls almost all at once."""


class Capital(Record):
    """The investment in a battery, as a fixed charge for each day.

    An investment I that is repaid over n years, at the discount rate r, costs each day

        I/365·r·(1 + r)ⁿ/((1 + r)ⁿ − 1)

    The charge adds to the total cost, but does not change the schedule. Source: Mohammadjafari et
    al. (2020), (6).

    Examples
    --------
    >>> capital = dcopf.Capital(investment_per_kwh=200, life_years=10, discount_rate=0.06)
    """

    investment_per_kwh: NonNegative
    """The battery costs this amount for each kWh of rated capacity."""
    life_years: Years
    """The investment is repaid over this many years."""
    discount_rate: Share
    """Future money is discounted at this rate per year. It is a fraction, so 0.05 is 5 %."""


class EfficiencyChain(Record):
    """The efficiency of a battery, from those of its cells, its converter and its transformer.

    Charge and discharge each have the efficiency

        transformer·converter·√round_trip

    Source: Silva et al. (2020), (9).

    Examples
    --------
    >>> chain = dcopf.EfficiencyChain(round_trip=0.92, converter=0.97)
    """

    round_trip: Efficiency
    """The cells give back this share of the energy that is put into them."""
    converter: Efficiency = 1
    """The converter has this efficiency in each direction, as a fraction."""
    transformer: Efficiency = 1
    """The transformer has this efficiency in each direction, as a fraction."""
