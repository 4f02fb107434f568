"""The immutable description of one scheduling problem."""

import copy
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, unknown
from dcopf.case.candidates.planning import Planning
from dcopf.case.constraints.expressions import Comparison, LinearExpression, objective_of
from dcopf.case.constraints.records import Constraint, Emissions, Objective
from dcopf.case.paths import Draft
from dcopf.case.security import Security, without_void_patterns
from dcopf.case.series import Place, map_series, series_places, with_series
from dcopf.case.uncertainty import Uncertainty
from dcopf.case.validation import (
    LISTS,
    SECTIONS,
    Parts,
    checked_parts,
    circuit_for,
    device_conflicts,
    series_owners,
    site_for,
)
from dcopf.data.schema.calendar import dated
from dcopf.data.schema.context import Context
from dcopf.data.schema.fields import whole_number_problems
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import SeriesLike
from dcopf.data.schema.time import Time
from dcopf.devices.base import Device
from dcopf.devices.horizon_end import HorizonEnd
from dcopf.devices.joint.demand_response import DemandResponse
from dcopf.devices.joint.reserve import Reserve
from dcopf.devices.site import Site
from dcopf.network.circuit import Circuit
from dcopf.network.description import Network


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Case:
    """A time grid, devices and their network. Without a network it is one lossless bus."""

    time: Time
    devices: Sequence[Device]
    network: Network | None = None
    demand_response: DemandResponse = field(default_factory=DemandResponse)
    reserve: Reserve | None = None
    uncertainty: Sequence[Uncertainty] = ()
    plan: Planning | None = None
    emissions: Emissions | None = None
    constraints: Sequence[Constraint] = ()
    objectives: Sequence[Objective] = ()
    horizon_end: HorizonEnd | None = None
    security: Security | None = None
    currency: str = ""
    """A label for all money, such as `EUR`. Nothing is converted."""
    name: str = "case"
    description: str = ""
    """Shown in the report. Of a case file, the comment lines that it begins with."""

    def __post_init__(self) -> None:
        if isinstance(self.devices, Device | str) or not isinstance(self.devices, Iterable):
            raise InputError("devices: must be a list of devices")
        given: list[object] = list(self.devices)
        parts = checked_parts(
            {**sections_of(self), **lists_of(self)},
            [(type(device), device) for device in given if isinstance(device, Device)],
            context := Context(),
            [f"devices: {item!r} is no device" for item in given if not isinstance(item, Device)]
            + currency_problems(self.currency),
        )
        for name, part in parts.attributes().items():
            object.__setattr__(self, name, part)
        if context.readings:
            context.raise_misgivings()

    def __eq__(self, other: object) -> bool:
        """Name, description and the order of the devices do not count."""

        def content(case: Case) -> tuple[object, ...]:
            devices = {device.name: device for device in case.devices}
            return sections_of(case), lists_of(case), devices, case.currency

        return isinstance(other, Case) and content(self) == content(other)

    def __repr__(self) -> str:
        buses = len(self.network.bus_names) if self.network else 1
        return (
            f"<Case {self.name!r}: {self.time.steps} steps of {self.time.step_minutes:g} min, "
            f"{buses} buses, {len(self.devices)} devices>"
        )

    def device(self, name: str) -> Device:
        """The device of this name."""
        for device in self.devices:
            if device.name == name:
                return device
        raise InputError(unknown("device", name, (device.name for device in self.devices)))

    def replace(self, **changes: Any) -> "Case":
        """A checked copy with other parts."""
        return dataclasses.replace(self, **changes)

    def during(self, first_step: int, steps: int) -> "Case":
        """A checked copy of so many steps, with each series cut to match. Initial states stay."""
        problems = whole_number_problems("first_step", first_step, 0) + whole_number_problems(
            "steps", steps, 1
        )
        if not problems and first_step + steps > self.time.steps:
            problems.append(f"steps: from step {first_step}, the case has {self.time.steps} in all")
        if problems:
            raise InputError(*problems)
        time = self.time.model_copy(update={"steps": steps})
        if first_step:
            time = time.model_copy(update={"start": dated(self.time).edges()[first_step]})

        def part(values: object) -> object:
            return values[first_step:][:steps] if isinstance(values, np.ndarray) else values

        return self.replace(
            time=time,
            devices=[map_series(device, part) for device in self.devices],
            reserve=self.reserve and map_series(self.reserve, part),
            plan=self.plan and map_series(self.plan, part),
            emissions=self.emissions and map_series(self.emissions, part),
            constraints=[map_series(constraint, part) for constraint in self.constraints],
            objectives=[map_series(objective, part) for objective in self.objectives],
        )

    def with_constraint(
        self,
        name: str,
        comparison: Comparison,
        *,
        when: SeriesLike = 1,
        in_contingencies: bool = False,
    ) -> "Case":
        """A checked copy with a constraint such as `quantity("diesel.power_kw").sum("day") <= 90`.

        It takes the place of any that has this name. `when` is 1 at the steps that count.
        """
        if not isinstance(comparison, Comparison):
            raise InputError(f"constraint {name!r}: must compare a dcopf.quantity by <=, >= or ==")
        keys = {"name": name, "when": when, "in_contingencies": in_contingencies}
        others = [other for other in self.constraints if other.name != name]
        return self.replace(constraints=[*others, comparison.keys | keys])

    def with_objective(self, name: str, cost: LinearExpression) -> "Case":
        """A checked copy with a further part of the cost, such as `0.05 * quantity("diesel.on")`.

        It is added up over all steps, and takes the place of any objective that has this name.
        """
        others = [other for other in self.objectives if other.name != name]
        return self.replace(objectives=[*others, objective_of(name, cost)])

    def with_values(self, values: Mapping[str, object]) -> "Case":
        """A checked copy in which the fields at some dotted paths are changed.

        A path begins with a table such as `time`, `network` or `plan`, a device's name, a kind of
        device (for all of that kind) or a pattern of names: `network.v_min_pu`,
        `utility.islanded`, `load.shift.max_share`, `house*.demand_kw`, `network.lines.*.r_ohm`,
        `constraint.fuel.at_most`.
        """
        draft, values = draft_of(self), dict(values)
        currency = values.pop("currency", self.currency)
        draft.set_all(values)
        devices = zip(map(type, self.devices), draft.device_tables, strict=True)
        parts = checked_parts(draft.tables, devices, Context(), currency_problems(currency))
        return checked_case(parts, self.name, self.description, str(currency))


def checked_case(parts: Parts, name: str, description: str, currency: str = "") -> Case:
    """A case of parts that have just been checked, without doing that again."""
    case = object.__new__(Case)
    vars(case).update(parts.attributes(), name=name, description=description, currency=currency)
    return case


def with_checked_series(
    case: Case, places: Mapping[str, Place], values: Mapping[str, Floats]
) -> Case:
    """As `with_values`, but several times as fast, for series that have passed their own checks."""
    owners = series_owners(case.devices, case.reserve)
    for path, series in values.items():
        place, own = places[path], np.array(series, dtype=np.float64)
        own.flags.writeable = False
        owners[place.owner] = with_series(owners[place.owner], place.keys, own)
    changed = copy.copy(case)
    vars(changed).update(
        devices=tuple(owners[d.name] for d in case.devices), _circuit=circuit_of(case)
    )
    if problems := device_conflicts(site_of(changed)):
        raise InputError(*problems)
    return changed


def sections_of(case: Case) -> dict[str, Record | None]:
    return {name: getattr(case, name) for name in SECTIONS}


def lists_of(case: Case) -> dict[str, Sequence[Record]]:
    return {key: getattr(case, attribute) for key, (attribute, _) in LISTS.items()}


def constraints_of(case: Case) -> list[Constraint]:
    """The user's own, with any cap on emissions."""
    return [*case.constraints, *(case.emissions.constraints() if case.emissions else ())]


def objectives_of(case: Case) -> list[Objective]:
    return [*case.objectives, *(case.emissions.objectives() if case.emissions else ())]


def series_of(case: Case) -> dict[str, Place]:
    return series_places(series_owners(case.devices, case.reserve))


def draft_of(case: Case) -> Draft:
    return Draft({**sections_of(case), **lists_of(case)}, case.devices)


def without_held_voltages(case: Case) -> Case:
    return case.replace(devices=[device.with_free_voltage() for device in case.devices])


def with_security_of(original: Case, changed: Case) -> Case:
    """The changed case, with those of the original's contingencies that it still has."""
    if original.security is None:
        return changed
    security = without_void_patterns(original.security, site_of(changed), circuit_of(changed))
    if changed.network is None:
        security = security.replace(min_decay_per_s=None)
    return changed.replace(security=security)


def site_of(case: Case) -> Site:
    price = case.horizon_end.shortfall_cost_per_kwh if case.horizon_end else None
    parts = case.time, tuple(case.devices), case.network, case.reserve
    return site_for(*parts, shortfall_price=price, circuit=circuit_of(case))


def circuit_of(case: Case) -> Circuit:
    if "_circuit" not in vars(case):  # a case never changes
        vars(case)["_circuit"] = circuit_for(case.network, case.devices)
    circuit: Circuit = vars(case)["_circuit"]
    return circuit


def currency_problems(label: object) -> list[str]:
    if isinstance(label, str) and len(label) <= 16 and label.isprintable():
        return []
    return [f'currency: must be a short label such as "EUR", not {label!r}']


def case_problems(case: object, argument: str = "case") -> list[str]:
    if isinstance(case, Case):
        return []
    return [f"{argument}: must be a Case, not {type(case).__name__}; use load_case to read one"]
