"""From a relaxed choice of sizes to whole ones: by rounding, and by splitting in two."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dcopf.analyses.planning.candidates.options import Node, Option, Span
from dcopf.analyses.planning.candidates.sizing import Chosen, units_of
from dcopf.case.candidates.planning import Planning

_WHOLE = 1e-5


def key_of(node: Node) -> frozenset[object]:
    """Like units at one bus may change places."""
    keys = (
        (
            getattr(o.candidate, "name", o.name),
            o.technology and o.technology.name,
            o.bus,
            o.pole,
            o.kw,
            o.kwh,
            o.depths,
            o.cables and o.cables.open,
            o.is_built and o.is_lumpy,
        )
        for o in node
    )
    return frozenset(Counter(keys).items())


def rounded(relaxed: Sequence[Chosen], plan: Planning, threshold: float) -> Node:
    """A node with no choice left but of continuous sizes. A share above `threshold` rounds up."""
    kept = [unit for unit in relaxed if _is_worth_it(unit, threshold)]
    for candidate in plan.plants:
        units = [kept[k] for k in units_of(candidate, [unit.option for unit in kept])]
        units.sort(key=lambda unit: (not unit.option.is_built, -unit.kwh, -unit.kw))
        surplus = {unit.option.name for unit in units[candidate.max_units or len(units) :]}
        kept = [unit for unit in kept if unit.option.name not in surplus]
    return tuple(_settled(unit, threshold) for unit in kept)


def _is_worth_it(unit: Chosen, threshold: float) -> bool:
    option = unit.option
    if option.cables:
        return _rounded_cable(unit, threshold) != option.cables.existing
    if option.is_built or not unit.is_used:
        return option.is_built
    if option.kind == "line":
        return unit.built > threshold
    return unit.kw > threshold * option.kw.least and unit.kwh >= threshold * option.kwh.least


def _settled(unit: Chosen, threshold: float) -> Option:
    def in_modules(span: Span, size: float) -> Span:
        if not span.module:
            return span
        whole = math.ceil(size / span.module - threshold) * span.module
        whole = min(max(whole, span.least), span.most)
        return Span(whole, whole, span.module)

    option = unit.option
    if option.cables:
        cable = _rounded_cable(unit, threshold)
        return _with_cables(option, range(cable, cable + 1))
    depths = option.depths and (min(option.depths, key=lambda d: abs(d - _mean_depth(unit))),)
    kw, kwh = in_modules(option.kw, unit.kw), in_modules(option.kwh, unit.kwh)
    return replace(option, is_built=True, depths=depths, kw=kw, kwh=kwh)


def _rounded_cable(unit: Chosen, threshold: float) -> int:
    """Of a mix, the cable that conducts about as well, or with a low threshold at least as well."""
    cables = unit.option.cables
    assert cables is not None
    if unit.by_cable.max() > 1 - _WHOLE:
        return int(unit.by_cable.argmax())
    conductance = 1 / np.maximum(cables.resistances_ohm, 1e-12)
    place = np.interp(conductance @ unit.by_cable, conductance, np.arange(len(conductance)))
    return min(max(math.ceil(place - threshold), cables.open[0]), cables.open[-1])


def _with_cables(option: Option, still_open: range) -> Option:
    assert option.cables is not None
    return replace(option, cables=option.cables._replace(open=still_open))


def _mean_depth(unit: Chosen) -> float:
    return float(np.average(unit.option.depths, weights=unit.kwh_by_depth.clip(min=1e-300)))


def children(relaxed: Sequence[Chosen], plan: Planning) -> list[Node]:
    """The two halves of the node, cut at the dearest choice that is not whole. None if all are."""
    node = [unit.option for unit in relaxed]
    crowded = {
        k
        for candidate in plan.plants
        if len(
            used := [k for k in units_of(candidate, node) if relaxed[k].is_used or node[k].is_built]
        )
        > (candidate.max_units or math.inf)
        for k in used
    }
    splits = [
        (stake, position, halves)
        for position, unit in enumerate(relaxed)
        if unit.is_used
        for stake, halves in _splits(unit, position in crowded)
    ]
    if not splits:
        return []
    _, position, halves = max(splits, key=lambda split: split[0])
    return _replaced(node, position, halves)


def children_by_lines(node: Node, relaxed: Sequence[Chosen]) -> list[Node]:
    """Cut at an open choice of a line or a cable, though the relaxation has made it or failed.

    What is in use comes first, since to settle it tightens the bound. None if all are settled.
    """
    used = {unit.option.name for unit in relaxed if unit.is_used}
    open_ones = [k for k, o in enumerate(node) if o.kind in ("line", "cable") and o.open_choices]
    if not open_ones:
        return []
    position = max(open_ones, key=lambda k: (node[k].name in used, node[k].per_year.max()))
    if (cables := (option := node[position]).cables) is None:
        return _replaced(node, position, [replace(option, is_built=True), None])
    cut = len(cables.open) // 2
    halves = cables.open[cut:], cables.open[:cut]
    return _replaced(node, position, [_with_cables(option, own) for own in halves])


def _replaced(node: Sequence[Option], position: int, halves: Sequence[Option | None]) -> list[Node]:
    return [(*node[:position], *filter(None, [half]), *node[position + 1 :]) for half in halves]


def _splits(unit: Chosen, is_crowded: bool) -> Iterator[tuple[float, list[Option | None]]]:
    """Each with a guess of the money that the relaxation saves by it."""
    option = unit.option
    cost = float(option.per_year @ unit.amounts)
    if option.cables and unit.by_cable.max() < 1 - _WHOLE:
        first, stop = option.cables.open.start, option.cables.open.stop
        mean = unit.by_cable @ np.arange(len(unit.by_cable))
        cut, prices = min(max(math.ceil(mean), first + 1), stop - 1), option.per_year[3:]
        stake = float(unit.by_cable @ np.abs(prices - cost))
        yield stake, [_with_cables(option, own) for own in (range(cut, stop), range(first, cut))]
        return
    if option.is_lumpy and not option.is_built:
        lacking = np.array([1, option.kw.least, option.kwh.least]) - unit.amounts
        is_small = (lacking[1:] > _WHOLE * unit.amounts[1:]).any()
        is_cheated = lacking[0] > _WHOLE and (option.per_year[0] or option.kind == "line")
        if is_crowded or is_small or is_cheated:
            stake = (
                cost if is_crowded else math.sqrt(cost * (option.per_year @ lacking.clip(min=0)))
            )
            yield stake, [replace(option, is_built=True), None]
            return
    if len(option.depths) > 1 and (mixed := 1 - unit.kwh_by_depth.max() / unit.kwh) > 100 * _WHOLE:
        cut = int(np.searchsorted(option.depths, _mean_depth(unit)).clip(1, len(option.depths) - 1))
        halves = option.depths[:cut], option.depths[cut:]
        yield 0.3 * mixed * cost, [replace(option, depths=depths) for depths in halves]
    for key, size, price in (
        ("kw", unit.kw, option.per_year[1]),
        ("kwh", unit.kwh, option.per_year[2]),
    ):
        span: Span = getattr(option, key)
        if (
            span.module
            and size > span.least
            and (off := abs(math.remainder(size, span.module))) > _WHOLE * span.module
        ):
            below = math.floor(size / span.module)  # products, so that equal ends are equal floats
            smaller = span._replace(most=below * span.module)
            larger = span._replace(least=(below + 1) * span.module)
            yield (
                price * off,
                [
                    _with_span(option, key, smaller),
                    replace(_with_span(option, key, larger), is_built=True),
                ],
            )


def _with_span(option: Option, key: str, span: Span) -> Option:
    return replace(option, kw=span) if key == "kw" else replace(option, kwh=span)
