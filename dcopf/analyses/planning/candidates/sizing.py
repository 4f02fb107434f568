"""The sizes of the options as variables, with their costs and the limits on them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dcopf.analyses.planning.candidates.options import SHORTEST_HOURS, Cables, Node, Option, Span
from dcopf.base.arrays import Floats
from dcopf.case.candidates.equipment import BatteryCandidate, Plant
from dcopf.case.candidates.planning import Planning
from dcopf.network.elements import Line
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression, total

_ONE, _NONE = Expression(np.ones(1)), Expression(np.zeros(1))
_TYPICAL_HOURS = 2
_NO_CABLES = np.empty(0)


class Chosen(NamedTuple):
    """An option's sizes at a solution, which a relaxed one may mix."""

    option: Option
    built: float
    kw: float
    kwh: float
    kwh_by_depth: Floats
    start_kwh: float
    by_cable: Floats = _NO_CABLES

    @property
    def amounts(self) -> Floats:
        return np.array([self.built, self.kw, self.kwh, *self.by_cable])

    @property
    def cable(self) -> Line:
        assert self.option.cables is not None
        return self.option.cables.lines[self.by_cable.argmax()]

    @property
    def is_used(self) -> bool:
        if self.option.kind == "line":
            return self.built > 1e-6
        if cables := self.option.cables:
            return cables.existing is None or self.by_cable[cables.existing] < 1 - 1e-6
        return self.kw > 0 and (self.kwh > 0 or self.option.kind != "battery")


class Sizes(NamedTuple):
    """Each is one element."""

    option: Option
    built: Expression
    kw: Expression
    kwh: Expression
    kwh_by_depth: tuple[Expression, ...] = ()
    start_kwh: Expression = _NONE
    scale_kw: float = 1
    picks: tuple[Expression, ...] = ()
    """For each of its depths or its cables, 1 if that is chosen."""

    @property
    def scale_kwh(self) -> float:
        return min(self.option.kwh.most, _TYPICAL_HOURS * self.scale_kw) or 1

    @property
    def usable_kwh(self) -> Expression:
        return total(d * kwh for d, kwh in zip(self.option.depths, self.kwh_by_depth, strict=True))

    def priced(self, prices: Floats) -> Expression:
        sizes = self.built, self.kw, self.kwh, *(self.picks if self.option.cables else ())
        return total(price * size for price, size in zip(prices, sizes, strict=True))

    def at(self, point: Floats) -> Chosen:
        built, kw, kwh, start_kwh, *by_depth = (
            float(size.value(point)[0])
            for size in (self.built, self.kw, self.kwh, self.start_kwh, *self.kwh_by_depth)
        )
        if max(kw / self.scale_kw, 0) < 1e-6 and not self.option.kw.least * self.option.is_built:
            kw = 0
        if kwh / self.scale_kwh < 1e-6 and not self.option.kwh.least * self.option.is_built:
            kwh = 0
        by_cable = np.array([pick.value(point)[0] for pick in self.picks if self.option.cables])
        return Chosen(self.option, built, kw, kwh, np.array(by_depth), start_kwh, by_cable)


def add_sizes(builder: Builder, node: Node, plan: Planning, peak_kw: float) -> list[Sizes]:
    sizes = []
    for option in node:
        with builder.owned_by(option.name):
            sizes.append(_sizes(builder, option, min(option.kw.most, peak_kw) or 1))
    for name, budget, prices in (
        ("budget", plan.budget, [option.investment for option in node]),
        ("budget_per_year", plan.budget_per_year, [option.per_year for option in node]),
    ):
        if budget is not None and sizes:
            builder.constrain(name, total(map(Sizes.priced, sizes, prices)) <= budget)
    for candidate in plan.plants:
        if candidate.max_units and (units := units_of(candidate, node)):
            builder.constrain(
                "max_units", total(sizes[k].built for k in units) <= candidate.max_units
            )
    return sizes


def units_of(candidate: Plant, options: Sequence[Option]) -> list[int]:
    names = (getattr(option.candidate, "name", None) for option in options)
    return [position for position, name in enumerate(names) if name == candidate.name]


def _sizes(builder: Builder, option: Option, scale_kw: float) -> Sizes:
    if cables := option.cables:
        return Sizes(option, _ONE, _NONE, _NONE, picks=_cable_picks(builder, cables))
    built = _binary(builder) if option.is_lumpy and not option.is_built else _ONE
    sizes = Sizes(
        option, built, _size(builder, option.kw, built, scale_kw), _NONE, scale_kw=scale_kw
    )
    if not isinstance(given := option.candidate, BatteryCandidate):
        return sizes
    kwh, scale = _size(builder, option.kwh, built, sizes.scale_kwh), sizes.scale_kwh
    # For its reactive power alone, a plan would build an inverter with no battery behind it.
    if min_hours := given.min_hours or SHORTEST_HOURS * bool(option.kva_per_kw):
        builder.constrain("min_hours", kwh >= min_hours * sizes.kw)
    if given.max_hours:
        builder.constrain("max_hours", kwh <= given.max_hours * sizes.kw)
    by_depth: tuple[Expression, ...] = (kwh,)
    picks: tuple[Expression, ...] = (_ONE,)
    if len(option.depths) > 1:
        picks = tuple(_binary(builder) for _ in option.depths)
        by_depth = tuple(_size(builder, Span(0, option.kwh.most), pick, scale) for pick in picks)
        builder.constrain("one_depth", total(picks) <= 1)
        builder.constrain("energy_by_depth", total(by_depth) == kwh)
    if given.soc_initial is not None:
        start_kwh = given.soc_initial * kwh
    else:
        start_kwh = _size(builder, Span(0, option.kwh.most), _ONE, scale)
    sizes = sizes._replace(kwh=kwh, kwh_by_depth=by_depth, start_kwh=start_kwh, picks=picks)
    if given.soc_final is not None and given.soc_initial is None:  # else the end holds it in range
        builder.constrain("most_initial_energy", given.soc_max * kwh >= start_kwh)
        builder.constrain(
            "least_initial_energy", given.soc_max * kwh - start_kwh <= sizes.usable_kwh
        )
    return sizes


def _cable_picks(builder: Builder, cables: Cables) -> tuple[Expression, ...]:
    picks = {at: _binary(builder) if len(cables.open) > 1 else _ONE for at in cables.open}
    if len(picks) > 1:
        builder.constrain("one_cable", total(picks.values()) == 1)
    return tuple(picks.get(at, _NONE) for at in range(len(cables.lines)))


def _binary(builder: Builder) -> Expression:
    return builder.variables(0, np.ones(1), binary=True)


def _size(builder: Builder, span: Span, built: Expression, scale: float) -> Expression:
    if span.least == span.most:
        return span.most * built if span.most else _NONE
    size = builder.variables(0 if built.terms else span.least, np.full(1, span.most), scale=scale)
    if built.terms:
        builder.constrain("largest_size", size <= span.most * built)
        if span.least:
            builder.constrain("smallest_size", size >= span.least * built)
    if span.module:
        digits = round((span.most - span.least) / span.module).bit_length()
        further = total(2**digit * span.module * _binary(builder) for digit in range(digits))
        builder.constrain("whole_modules", span.least * built + further == size)
    return size
