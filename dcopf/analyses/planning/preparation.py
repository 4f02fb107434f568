"""The case as a plan takes it: with its loads grown, its prices levelised, and repeating."""

from dcopf.analyses.planning.candidates.options import options_of
from dcopf.base.errors import InputError
from dcopf.case.candidates.equipment import GeneratorCandidate, Plant
from dcopf.case.candidates.planning import Planning
from dcopf.case.case import Case, site_of
from dcopf.case.security import Security
from dcopf.data.schema.calendar import as_period_of_year
from dcopf.data.schema.time import Time
from dcopf.devices.base import Device
from dcopf.devices.scaling import scaled
from dcopf.economics import present_value_factor


def prepared(case: Case, plan: Planning) -> Case:
    site, time = site_of(case), as_period_of_year(case.time)

    def as_planned(device: Device) -> Device:
        if growth := plan.growth_of(device.name):
            device = device.with_demand_scaled(1 + growth, site)
        if rise := plan.escalation_of(device.name):
            device = device.with_prices_scaled(levelising_factor(plan, rise), site) or device
        return device.in_repeating_horizon(site) if time.repeats else device

    generators = tuple(_levelised(generator, plan, time) for generator in plan.generator)
    try:
        return case.replace(
            time=time,
            devices=[as_planned(device) for device in case.devices],
            security=case.security and _with_unit_names(case.security, case, plan),
            plan=plan.model_copy(update={"generator": generators}),
        )
    except InputError as error:
        raise InputError(*error.within("plan: as its horizon repeats")) from None


def _with_unit_names(security: Security, case: Case, plan: Planning) -> Security:
    """A candidate's name stands for each of its units."""
    units = [
        option.name
        for option in options_of(case, plan)
        if isinstance(option.candidate, Plant) and option.candidate.name in security.contingencies
    ]
    return security.replace(contingencies=list(dict.fromkeys([*security.contingencies, *units])))


def levelising_factor(plan: Planning, rise_per_year: float) -> float:
    """The constant price that has the present value of one that begins at 1 and rises so."""
    rising = present_value_factor(plan.years, plan.discount_rate, -rise_per_year)
    return rising / present_value_factor(plan.years, plan.discount_rate)


def _levelised(given: GeneratorCandidate, plan: Planning, time: Time) -> GeneratorCandidate:
    if not (rise := plan.escalation_of(given.name)):
        return given
    factor = levelising_factor(plan, rise)
    commitment = given.commitment and scaled(
        given.commitment, factor, time, "start_cost", "stop_cost"
    )
    given = scaled(given, factor, time, "cost_per_kwh", "no_load_cost_per_kw_hour")
    return given.model_copy(update={"commitment": commitment})
