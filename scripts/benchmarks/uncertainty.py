"""The speed of scenario reduction, of many scenarios, and of a rolling year."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import dcopf
from benchmarks.measure import apart

MOST_S, MOST_GB, LEAST_SPEEDUP = 30, 2, 1.7
THOUSAND_S = 5


def six_bus_year() -> dcopf.Case:
    """The summer day of Brest, 365 times over with errors of 10 % on load and sun."""
    day = dcopf.load_case("six_bus_brest_summer").with_values({"load.shift": None})
    values = {path: days.ravel() for path, days in dcopf.draw_scenarios(day, 365).values.items()}
    plant = day.device("pv")
    assert isinstance(plant, dcopf.PV)
    assert plant.array
    air_c = np.tile(np.asarray(plant.array.temperature_c), 365)
    temperatures = dict.fromkeys(("pv.array.temperature_c", "battery.ageing.temperature_c"), air_c)
    return day.with_values({"time.steps": 8760, **values, **temperatures})


def verdicts() -> Iterator[tuple[bool, str]]:
    day = dcopf.load_case("six_bus_brest_summer")
    kept, seconds, gb = apart(partial(dcopf.draw_scenarios(day, 10_000).reduced, 1000))
    yield (
        seconds < MOST_S and gb < MOST_GB,
        f"10,000 scenarios reduce to {len(kept):,} in {seconds:.1f} s and {gb:.2f} GB",
    )
    # A ratio of two single runs swings widely, so each is the median of three, taken in turns.
    turns = [
        [apart(partial(dcopf.solve_scenarios, day, kept, workers=n))[1] for n in (1, 2)]
        for _ in range(3)
    ]
    one_s, two_s = np.median(turns, axis=0)
    yield (
        two_s < THOUSAND_S and one_s / two_s >= LEAST_SPEEDUP,
        f"they solve in {two_s:.1f} s on two cores, {one_s / two_s:.2f} times as fast as on one",
    )
    year = six_bus_year()
    for window in (24, 48):
        _, seconds, gb = apart(partial(dcopf.solve_rolling, year, window, 24))
        yield seconds < MOST_S, f"365 rolling days, {window} h ahead: {seconds:.1f} s, {gb:.2f} GB"
