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
    """A complete description of a microgrid over a horizon: its time steps, devices and network.

    Build a case from its parts, which are all keyword arguments, or read one with `load_case`. A
    case is checked when it is made, and cannot be changed afterwards. Its methods return changed
    copies. Two cases are equal if they differ only in name, description or the order of devices.

    Raises
    ------
    InputError
        If the parts are not valid or do not fit together. The error lists every problem.

    Examples
    --------
    >>> grid = dcopf.Grid(name="grid", max_import_kw=50, max_export_kw=0, buy_price=[0.1, 0.3])
    >>> shop = dcopf.Load(name="shop", demand_kw=10)
    >>> case = dcopf.Case(time=dcopf.Time(step_minutes=60, steps=2), devices=[grid, shop])
    >>> case.device("shop").name, case.time.steps
    ('shop', 2)
    """

    time: Time
    """The number and the length of the steps."""
    devices: Sequence[Device]
    """The grid connections, sources, storage, loads and converters. Each has a unique name."""
    network: Network | None = None
    """The buses and lines. Without a network, all devices are on one lossless bus."""
    demand_response: DemandResponse = field(default_factory=DemandResponse)
    """The limits that apply to all flexible loads together."""
    reserve: Reserve | None = None
    """The reserve that the devices must hold."""
    uncertainty: Sequence[Uncertainty] = ()
    """The distributions from which `draw_scenarios` draws series."""
    plan: Planning | None = None
    """The candidates and the financial settings for `plan`."""
    emissions: Emissions | None = None
    """A cap or a price on emissions."""
    constraints: Sequence[Constraint] = ()
    """Your own constraints. `with_constraint` adds one."""
    objectives: Sequence[Objective] = ()
    """Your own further parts of the cost. `with_objective` adds one."""
    horizon_end: HorizonEnd | None = None
    """The price at which storage may end the horizon below its final charge."""
    security: Security | None = None
    """The contingencies that a schedule must survive, and its margin of stability."""
    currency: str = ""
    """A label for all amounts of money, such as `EUR`. No amount is converted."""
    name: str = "case"
    """The name in summaries and reports. `load_case` takes it from the name of the file."""
    description: str = ""
    """A text for the report. `load_case` takes it from the comment at the top of the file."""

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
        """Return the device that has this name.

        Parameters
        ----------
        name : str
            The name of the device.

        Returns
        -------
        Device
            The device, such as a `Battery` or a `Load`.

        Raises
        ------
        InputError
            If the case has no device of this name.

        Examples
        --------
        >>> case = dcopf.load_case("six_bus_brest_summer")
        >>> case.device("battery").capacity_kwh
        38.4
        """
        for device in self.devices:
            if device.name == name:
                return device
        raise InputError(unknown("device", name, (device.name for device in self.devices)))

    def replace(self, **changes: Any) -> "Case":
        """Return a checked copy in which whole parts are replaced.

        Parameters
        ----------
        **changes
            The new parts by the names of their fields, such as `devices` or `network`.

        Returns
        -------
        Case
            The changed copy.

        Raises
        ------
        InputError
            If the changed case is not valid.

        Examples
        --------
        >>> case = dcopf.load_case("six_bus_brest_summer")
        >>> pump = dcopf.Load(name="pump", bus="4", demand_kw=2)
        >>> larger = case.replace(devices=[*case.devices, pump])
        >>> larger.devices[-1].name
        'pump'
        """
        return dataclasses.replace(self, **changes)

    def during(self, first_step: int, steps: int) -> "Case":
        """Return a checked copy that covers only a part of the horizon.

        Every series is cut to match. Initial states, such as `soc_initial`, keep their values.

        Parameters
        ----------
        first_step : int
            The number of the first step to keep, counted from 0.
        steps : int
            The number of steps to keep.

        Returns
        -------
        Case
            The shorter copy.

        Raises
        ------
        InputError
            If these steps do not lie within the horizon.

        Examples
        --------
        >>> evening = dcopf.load_case("six_bus_brest_summer").during(18, 6)
        >>> evening.time.steps, evening.time.start.hour
        (6, 18)
        """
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
        """Return a checked copy that has a constraint of your own.

        Parameters
        ----------
        name : str
            The name of the constraint in results. It replaces any constraint of this name.
        comparison : Comparison
            A `LinearExpression` that is compared with a limit by `<=`, `>=` or `==`.
        when : series
            It is 1 at the steps where the constraint holds, or which its sum counts, and else 0.
        in_contingencies : bool
            Whether a limit on each step also holds after a contingency, and in a plan's outages.

        Returns
        -------
        Case
            The changed copy.

        Raises
        ------
        InputError
            If the comparison is not valid, or names a device that the case does not have.

        Examples
        --------
        >>> case = dcopf.load_case("six_bus_brest_summer")
        >>> daily_kwh = dcopf.quantity("battery.discharge_kw").sum("day")
        >>> limited = case.with_constraint("throughput", daily_kwh <= 10)
        >>> limited.constraints[0].per
        'day'
        """
        if not isinstance(comparison, Comparison):
            raise InputError(f"constraint {name!r}: must compare a dcopf.quantity by <=, >= or ==")
        keys = {"name": name, "when": when, "in_contingencies": in_contingencies}
        others = [other for other in self.constraints if other.name != name]
        return self.replace(constraints=[*others, comparison.keys | keys])

    def with_objective(self, name: str, cost: LinearExpression) -> "Case":
        """Return a checked copy whose cost has a further part of your own.

        Parameters
        ----------
        name : str
            The name of this part in `Result.costs`. It replaces any objective of this name.
        cost : LinearExpression
            The cost at each step. It is added up over the horizon as by `LinearExpression.sum`,
            so a factor on a power in kW is a price per kWh.

        Returns
        -------
        Case
            The changed copy.

        Raises
        ------
        InputError
            If the expression is not valid, or names a device that the case does not have.

        Examples
        --------
        A levy of 0.05 on each of the 20 kWh that are bought costs 1.

        >>> grid = dcopf.Grid(name="grid", max_import_kw=50, max_export_kw=0, buy_price=[0.1, 0.3])
        >>> shop = dcopf.Load(name="shop", demand_kw=10)
        >>> case = dcopf.Case(time=dcopf.Time(step_minutes=60, steps=2), devices=[grid, shop])
        >>> taxed = case.with_objective("levy", 0.05 * dcopf.quantity("grid.import_kw"))
        >>> print(dcopf.solve(taxed).costs["levy"].round(2))
        1.0
        """
        others = [other for other in self.objectives if other.name != name]
        return self.replace(objectives=[*others, objective_of(name, cost)])

    def with_values(self, values: Mapping[str, object]) -> "Case":
        """Return a checked copy in which single values are changed.

        Parameters
        ----------
        values : mapping of str to object
            The new values by their dotted paths. A path begins with one of these:

            - a table, as in `network.v_min_pu`, `network.lines.*.r_ohm` or
              `constraint.fuel.at_most`;
            - the name of a device, as in `utility.islanded`;
            - a kind of device, for all devices of that kind, as in `load.shift.max_share`;
            - a pattern of names, as in `house*.demand_kw`.

        Returns
        -------
        Case
            The changed copy.

        Raises
        ------
        InputError
            If a path is unknown, or the changed case is not valid.

        Examples
        --------
        >>> case = dcopf.load_case("six_bus_brest_summer")
        >>> larger = case.with_values({"battery.capacity_kwh": 60, "load.shift.max_share": 0.2})
        >>> larger.device("battery").capacity_kwh, case.device("battery").capacity_kwh
        (60.0, 38.4)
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
