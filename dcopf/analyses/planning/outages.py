"""Outages that come without warning. Alsaidan (2018), (4.1) to (4.19).

Each is a short branch off normal operation: it starts from the energy that is stored then, with the
generators that are on. Its k-th step, for all starts at once, is one copy of the network. So
24 outages of an hour add one day to a day's program, rather than 24.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from dcopf.analyses.planning.branch import Branch, unfettered
from dcopf.analyses.planning.stand_ins import SizedBattery
from dcopf.base.arrays import Floats, Indices
from dcopf.case.candidates.planning import Outage
from dcopf.case.series import map_series
from dcopf.data.schema.time import Time
from dcopf.devices.base import Device, JointConstraints, Models, Outputs, Schedule, Site
from dcopf.devices.converter import Converter
from dcopf.devices.demand.load import Load
from dcopf.devices.joint.reserve import Reserve
from dcopf.devices.sources.generator import Generator
from dcopf.devices.sources.renewable import Renewable
from dcopf.devices.storage.battery import Battery, Room
from dcopf.devices.trade.grid import islanded
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression

_PAID_IN_AN_OUTAGE = ("lost_load", "curtailed_load")
_PLAIN_STORAGE = {
    **dict.fromkeys(("ageing", "availability", "capital", "max_cycles_per_day")),
    **dict.fromkeys(("max_full_cycles_per_day", "max_full_cycles_per_year")),
    **dict.fromkeys(("charge_fee_per_step", "discharge_fee_per_step", "soc_min", "soc_initial"), 0),
    **dict.fromkeys(("wear_cost_per_kwh", "depletion_cost_per_kwh_hour"), 0),
    "state_of_health": 1,
}


@dataclass(eq=False)
class Exposure:
    """What the outages that begin at each step are expected to cost, and to leave unserved."""

    cost: Expression
    unserved_kwh: Expression
    branches: list[Branch] = field(default_factory=list)


def add_outages(
    builder: Builder, outages: Sequence[Outage], normal: Branch, site: Site, reserve: Reserve | None
) -> Exposure:
    """`normal` holds the schedule, and `site` the loads and the weather that an outage meets."""
    nothing = Expression(np.zeros(site.time.steps))
    exposure = Exposure(nothing, nothing)
    for outage in outages:
        if not len(starts := np.flatnonzero(chances := chances_of(outage, site))):
            continue
        position = np.searchsorted(starts, np.arange(site.time.steps)).clip(max=len(starts) - 1)
        for branch in _steps(builder, outage, starts, normal, site, reserve):
            exposure.branches.append(branch)
            for load in branch.site.all(Load):
                lost_kwh = branch.outputs[load.name]["lost_kw"] * site.time.step_hours
                exposure.unserved_kwh += lost_kwh[position] * chances
                for part, amount in branch.models[load.name].linear_costs():
                    if part in _PAID_IN_AN_OUTAGE:
                        exposure.cost += amount[position] * chances
    return exposure


def chances_of(outage: Outage, site: Site) -> Floats:
    """That it begins in each step. None begins while the site is islanded anyway."""
    shares = site.time.values(site.time.step_hours / 24)
    if outage.at_hours is not None:
        since = (60 * np.array(outage.at_hours) - site.time.clock_minutes()[:, None] + 1e-6) % 1440
        shares = (since < site.time.step_minutes).mean(axis=1)
    return outage.probability_per_day * shares * (1 - islanded(site))


def _steps(
    builder: Builder,
    outage: Outage,
    starts: Indices,
    normal: Branch,
    site: Site,
    reserve: Reserve | None,
) -> Iterator[Branch]:
    """One that outlasts the period goes on with its first steps."""
    time = Time.model_construct(step_minutes=site.time.step_minutes, steps=len(starts))
    batteries, generators = normal.site.all(Battery), normal.site.all(Generator)
    rooms = {
        b.name: Room(
            *(part[starts] for part in b.room(normal.outputs[b.name]["energy_kwh"], normal.site))
        )
        for b in batteries
    }
    before_kw = {g.name: normal.own_kw(g)[starts - 1] for g in generators}
    length = math.ceil(site.time.in_steps(outage.hours))
    for elapsed in range(length):
        steps = (starts + elapsed) % site.time.steps

        def then(series: object, steps: Indices = steps) -> object:
            return series if isinstance(series, float) else site.time.values(series)[steps]

        devices = [
            *(map_series(kept, then) for device in site.devices if (kept := _in_an_island(device))),
            *(_backup(b, rooms[b.name], normal.site, elapsed + 1 < length) for b in batteries),
        ]
        island = Site(time, tuple(devices), site.highest_voltage_pu, reserve is not None)
        rules = [map_series(reserve, then)] if reserve else []
        yield (branch := Branch.added(builder, island, normal.network.circuit, rules))
        for name, room in rooms.items():
            rooms[name] = room._replace(before_kwh=branch.outputs[name]["energy_kwh"])
        for unit in generators:
            output_kw = branch.own_kw(unit)
            if unit.commitment:
                branch.commit(builder, unit, normal.outputs[unit.name]["on"][steps])
            if unit.ramp_kw_per_hour is not None:
                rise_kw = unit.ramp_kw_per_hour * time.step_hours
                builder.require(output_kw - before_kw[unit.name], at_most=rise_kw)
            before_kw[unit.name] = output_kw


def _in_an_island(device: Device) -> Device | None:
    """Trade stops, vehicles and blocks pause, and loads neither shift nor call on contracts."""
    if isinstance(device, Load):
        shedding = device.shedding and device.shedding.model_copy(update={"fee_per_step": 0})
        unset = dict.fromkeys(("shift", "interruption", "contract"))
        return device.model_copy(update=unset | {"shedding": shedding})
    if isinstance(device, Renewable):
        return device.model_copy(update={"dispatch": "priced"})
    if isinstance(device, Generator):
        return unfettered(device).model_copy(update={"cost_per_kw2h": 0})
    return device if isinstance(device, Converter) else None


def _backup(battery: Battery, room: Room, site: Site, may_charge: bool) -> SizedBattery:
    usable_kwh = battery.usable_kwh(site)
    keys = {"capacity_kwh": usable_kwh, "max_charge_kw": battery.max_charge_kw * may_charge}
    if not room.discharge_kw.terms:
        rating_kw = max(battery.max_charge_kw, battery.max_discharge_kw)
        room = room._replace(
            discharge_kw=Expression(np.full_like(room.floor_kwh.constant, rating_kw))
        )
    if battery.soc_initial < battery.soc_min:
        debt_kwh = (room.floor_kwh.constant - room.before_kwh.constant) * (
            room.before_kwh.terms[0][1] == 0
        )
        room = room._replace(floor_kwh=room.floor_kwh - debt_kwh.clip(min=0))
    scale_kwh = battery.scale_kwh if isinstance(battery, SizedBattery) else usable_kwh or 1
    return SizedBattery.of(
        battery.model_copy(update=_PLAIN_STORAGE | keys), lambda _: room, scale_kwh
    )


@dataclass(frozen=True)
class Readiness(JointConstraints):
    """The outages as a rule of ordinary dispatch. The first device reports them in its outputs."""

    outages: Sequence[Outage]
    reserve: Reserve | None

    @property
    def place(self) -> str:
        return "the outages"

    def formulate(self, models: Models, outputs: Mapping[str, Outputs], site: Site) -> None:
        first = next(iter(models.values()))
        normal = Branch(site, first.network, models, outputs)
        reserve = self.reserve and map_series(
            self.reserve, lambda kw: site.whole.time.values(kw)[site.steps]
        )
        exposure = add_outages(first.builder, self.outages, normal, site, reserve)
        first.builder.minimise(exposure.cost)
        outputs[first.name].update(outage_cost=exposure.cost, outage_kwh=exposure.unserved_kwh)

    def audit(self, schedules: Mapping[str, Schedule], site: Site) -> tuple[()]:
        return ()
