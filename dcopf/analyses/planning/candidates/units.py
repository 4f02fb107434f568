"""Options as devices: ordinary ones of a given size, and ones whose ratings are variables."""

from typing import Any, TypeVar

import numpy as np

from dcopf.analyses.planning.candidates.options import Option
from dcopf.analyses.planning.candidates.sizing import Chosen, Sizes
from dcopf.case.candidates.equipment import (
    BatteryCandidate,
    GeneratorCandidate,
    Plant,
    PVCandidate,
    WindCandidate,
)
from dcopf.case.case import Case, site_of
from dcopf.devices.base import Device
from dcopf.devices.sources.generator import Generator
from dcopf.devices.sources.pv import PV
from dcopf.devices.sources.sized import SizedGenerator, SizedPV, SizedWind
from dcopf.devices.sources.wind import Wind
from dcopf.devices.storage.battery import Battery
from dcopf.devices.storage.cycle_limits import UNLIMITED_CYCLES
from dcopf.devices.storage.reserve import StorageLimits
from dcopf.devices.storage.sized import SizedBattery

_Candidate = TypeVar("_Candidate", bound=Plant)


def device_of(unit: Chosen, case: Case) -> Device | None:
    """None for what is no device of its own."""
    option = unit.option
    if option.kind == "battery":
        soc = unit.start_kwh / (unit.kwh or np.inf)
        return _battery(option, unit.kw, unit.kwh, option.depths[0], soc)
    return _source(option, unit.kw, case)


def sized_device(unit: Sizes, case: Case) -> Device | None:
    option = unit.option
    if option.kind == "battery":
        return _sized_battery(unit, case)
    if (largest := _source(option, option.kw.most, case)) is None:
        return None
    if isinstance(given := option.candidate, GeneratorCandidate):
        given = _in_case(given, case)
        keys: dict[str, Any] = dict(largest)
        keys |= {"min_kw": 0, "no_load_cost_per_hour": 0, "size_kw": unit.kw}
        keys |= {key: getattr(given, key) for key in ("min_load_share", "no_load_cost_per_kw_hour")}
        return SizedGenerator.model_construct(**keys)
    return (SizedPV if option.kind == "pv" else SizedWind).model_construct(
        name=option.name,
        bus=option.bus,
        pole=option.pole,
        max_kva=largest.max_kva,
        available_kw=largest.ratings_kw(site_of(case))[0],
        share=unit.kw / option.kw.most,
    )


def _in_case(given: _Candidate, case: Case) -> _Candidate:
    """With the series of this case, which may be a part of the whole."""
    assert case.plan is not None
    return next(p for p in case.plan.plants if isinstance(p, type(given)) and p.name == given.name)


def _source(option: Option, kw: float, case: Case) -> Device | None:
    if not isinstance(option.candidate, Plant):
        return None
    given, values = _in_case(option.candidate, case), case.time.values
    place: dict[str, Any] = {"name": option.name, "bus": option.bus, "pole": option.pole}
    place["max_kva"] = option.kva_per_kw * kw or None
    if isinstance(given, GeneratorCandidate):
        return Generator(
            **place,
            max_kw=kw,
            min_kw=given.min_load_share * kw,
            cost_per_kwh=given.cost_per_kwh,
            no_load_cost_per_hour=given.no_load_cost_per_kw_hour * kw,
            commitment=given.commitment,
            emissions_kg_per_kwh=given.emissions_kg_per_kwh,
        )
    if isinstance(given, WindCandidate):
        if (turbine := given.turbine) is None:
            return Wind(**place, available_kw=kw * values(given.output_per_kw))
        return Wind(**place, available_kw=kw / turbine.peak_kw * turbine.power_kw(site_of(case)))
    assert isinstance(given, PVCandidate)
    if given.like is None:
        return PV(**place, available_kw=kw * values(given.output_per_kw))
    model = case.device(given.like)
    assert isinstance(model, PV)
    assert model.array is not None
    return PV(**place, array=model.array.replace(rated_kw=kw))


def _battery(option: Option, kw: float, kwh: float, depth: float, soc: float) -> Battery:
    given, kind = option.candidate, option.technology
    assert isinstance(given, BatteryCandidate)
    assert kind is not None
    ends = [share for share in (given.soc_initial, given.soc_final) if share is not None]
    soc_min = min([round(given.soc_max - depth, 12), *ends])
    return Battery(
        name=option.name,
        bus=option.bus,
        pole=option.pole,
        max_kva=option.kva_per_kw * kw or None,
        capacity_kwh=kwh,
        max_charge_kw=kw,
        max_discharge_kw=kw,
        charge_efficiency=kind.charge_efficiency,
        discharge_efficiency=kind.discharge_efficiency,
        self_discharge_per_hour=kind.self_discharge_per_hour,
        wear_cost_per_kwh=kind.wear_cost_per_kwh,
        soc_min=soc_min,
        soc_max=given.soc_max,
        soc_initial=min(max(soc, soc_min), given.soc_max),
        soc_final=given.soc_final,
        max_cycles_per_day=given.max_cycles_per_day,
    )


def _sized_battery(unit: Sizes, case: Case) -> SizedBattery:
    option = unit.option
    assert isinstance(option.candidate, BatteryCandidate)
    widest = _battery(option, option.kw.most, option.kwh.most, option.depths[-1], 1)
    if option.life and case.plan and case.plan.life == "periods":  # the plan holds their limit
        widest = widest.model_copy(update={"max_cycles_per_year": UNLIMITED_CYCLES})
    ceiling_kwh = option.candidate.soc_max * unit.kwh
    limits = StorageLimits(ceiling_kwh - unit.usable_kwh, ceiling_kwh, unit.kw)
    return SizedBattery.of(
        widest, sizes=limits, start_kwh=unit.start_kwh, typical_kwh=unit.scale_kwh
    )
