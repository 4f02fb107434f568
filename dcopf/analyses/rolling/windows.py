"""The site of one window: its share of each series, and the state that it starts from."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dcopf.analyses.results.extraction import Solution
from dcopf.base.errors import InputError, listing
from dcopf.case.case import Case, circuit_of, constraints_of, objectives_of, series_of, site_of
from dcopf.case.series import map_series, with_series
from dcopf.data.schema import calendar
from dcopf.devices.window import Window
from dcopf.model.end_prices import window_prices
from dcopf.model.spec import BlockSpec, among_devices

_FURTHEST_HOURS = 7 * 24


class Windows:
    def __init__(
        self,
        case: Case,
        forecast: Case | None,
    ) -> None:
        self._case, self._whole = case, site_of(case)
        self._edges, self._days = calendar.dated(case.time).edges(), calendar.days(case.time)
        self._foreseen = self._whole if forecast is None else site_of(forecast)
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

    def stop(self, first: int, window: int, commit: int) -> int:
        """Where a window ends. It goes on to the end of each need that its kept steps could put
        off, and to the end of those that then compete with these.
        """
        time, stop = self._case.time, first + window
        if (pending := self._pending_until(first, first + commit)) > first + commit:
            stop = max(stop, pending, self._pending_until(first, pending))
            stop = min(stop, first + max(window, int(time.in_steps(_FURTHEST_HOURS))))
        # A last scrap of a window could not bring the batteries to their final charge.
        return stop if first + window + commit <= time.steps and stop < time.steps else time.steps

    def _pending_until(self, first: int, stop: int) -> int:
        steps = range(first, min(stop, self._case.time.steps))
        return max(device.pending_until_step(self._whole, steps) for device in self._whole.devices)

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
        is_surprise = (self._whole.islanded > self._foreseen.islanded) & (
            np.arange(case.time.steps) < known_until
        )
        window = Window(
            first,
            stop == case.time.steps,
            planned.outputs,
            today,
            *window_prices(site),
            forecast=self._foreseen,
            unforeseen_outage=is_surprise,
        )
        site = replace(site, window=window)
        site = replace(site, devices=tuple(device.resumed(site) for device in site.devices))
        joint = [*among_devices(site), case.demand_response, *filter(None, [reserve])]
        constraints, objectives = constraints_of(case), objectives_of(case)
        needs_past = first and (constraints or objectives)
        past = planned.operation(self._whole, circuit_of(case)) if needs_past else None
        return BlockSpec(site, joint, constraints, objectives, past, security=case.security)


def _differences(case: Case, forecast: Case) -> list[str]:
    """The user's constraints and objectives are known ahead, and so must be the same."""
    first, second = (
        {repr(device.name): map_series(device, lambda _: 0) for device in own.devices}
        | {record.label(record): record for record in (*constraints_of(own), *objectives_of(own))}
        for own in (case, forecast)
    )
    return [name for name in first | second if first.get(name) != second.get(name)]
