"""The site of one window: its share of each series, and the state that it starts from."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dcopf.analyses.results.extraction import Solution
from dcopf.base.errors import InputError, listing
from dcopf.case.case import Case, circuit_of, constraints_of, objectives_of, series_of, site_of
from dcopf.case.series import map_series, with_series
from dcopf.data.schema import calendar
from dcopf.devices.site import Site
from dcopf.devices.window import Window
from dcopf.model.spec import BlockSpec, among_devices

_REFILL_OVER_SUPPLY, _REFILL_UNDER_LOST_LOAD = 4, 0.5


class Windows:
    def __init__(
        self,
        case: Case,
        forecast: Case | None,
    ) -> None:
        self._case, self._whole = case, site_of(case)
        self._edges, self._days = calendar.dated(case.time).edges(), calendar.days(case.time)
        real = series_of(case)
        foreseen = real if forecast is None else series_of(forecast)
        if forecast is not None and forecast.time != case.time:
            raise InputError("forecast: its [time] must be that of the case")
        if odd := sorted(real.keys() ^ foreseen.keys()):
            raise InputError(f"forecast: only one of it and the case has {listing(odd)}")
        if forecast is not None and (odd := _differences(case, forecast)):
            raise InputError(
                f"forecast: only its series may differ, but more does in {listing(odd)}"
            )
        self._series = [
            (place, case.time.values(place.value), case.time.values(foreseen[path].value))
            for path, place in real.items()
            if not (isinstance(place.value, float) and place.value is foreseen[path].value)
        ]

    def begins_a_day(self, first: int, previous_first: int) -> bool:
        return bool(self._days[first] != self._days[previous_first])

    def spec(
        self,
        steps: range,
        known_until: int,
        planned: Solution,
        aged: Mapping[str, Mapping[str, float]],
    ) -> BlockSpec:
        """Before the step `known_until`, series are what happens, and from then on the forecast."""
        first, stop, case = steps.start, steps.stop, self._case
        devices, reserve = {device.name: device for device in case.devices}, case.reserve
        for place, real, foreseen in self._series:
            values = np.concatenate([real[first:known_until], foreseen[known_until:stop]])
            if place.owner in devices:
                devices[place.owner] = with_series(devices[place.owner], place.keys, values)
            elif reserve is not None:
                reserve = with_series(reserve, place.keys, values)
        for name, keys in aged.items():
            devices[name] = devices[name].model_copy(update=keys)
        time = case.time.model_copy(update={"start": self._edges[first], "steps": len(steps)})
        site = replace(self._whole, time=time, devices=tuple(devices.values()), _whole=self._whole)
        today = first - int(np.searchsorted(self._days, self._days[first]))
        window = Window(first, stop == case.time.steps, planned.outputs, today, *_end_prices(site))
        site = replace(site, window=window)
        site = replace(site, devices=tuple(device.resumed(site) for device in site.devices))
        joint = [*among_devices(site), case.demand_response, *filter(None, [reserve])]
        constraints, objectives = constraints_of(case), objectives_of(case)
        needs_past = first and (constraints or objectives)
        past = planned.operation(self._whole, circuit_of(case)) if needs_past else None
        return BlockSpec(site, joint, constraints, objectives, past)


def _differences(case: Case, forecast: Case) -> list[str]:
    """The user's constraints and objectives are known ahead, and so must be the same."""
    first, second = (
        {repr(device.name): map_series(device, lambda _: 0) for device in own.devices}
        | {record.label(record): record for record in (*constraints_of(own), *objectives_of(own))}
        for own in (case, forecast)
    )
    return [name for name in first | second if first.get(name) != second.get(name)]


def _end_prices(site: Site) -> tuple[float, float]:
    """Energy that is put off costs what the cheapest supply does on average. A battery is refilled
    from any supply that there is, but never by shedding load.
    """
    offers = [price for d in site.devices if (price := d.supply_price(site)) is not None]
    dearest = float(np.max(offers, initial=0))
    prices = (d.lost_load_price for d in site.demands if d.lost_load_price is not None)
    lost = min((price.min() for price in prices), default=np.inf)
    refill = min(_REFILL_OVER_SUPPLY * dearest or np.inf, _REFILL_UNDER_LOST_LOAD * lost)
    later = max(float(np.min(offers, axis=0).mean()), 0) if offers else 0
    return later, refill if refill < np.inf else 1
