"""A set of scenarios: other values for some series of a case, each with a probability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dcopf.analyses.stochastic.reduction import comparable_points, fast_forward, spread_of
from dcopf.analyses.stochastic.surprise import after_surprise
from dcopf.base.arrays import Floats, Indices, floats
from dcopf.base.errors import InputError
from dcopf.base.limits import MOST_REDUCED
from dcopf.case.case import Case, circuit_of, series_of, site_of
from dcopf.case.series import matching
from dcopf.data.schema.fields import whole_number_problems


@dataclass(frozen=True)
class Origin:
    """Where a set came from, and what reducing it has cost."""

    samples: int | None = None
    """How many were drawn; None for scenarios that are given."""
    seed: int | None = None
    assumption: str = ""
    """What was assumed, for a case that gives no uncertainty."""
    distance: float = 0
    """The Kantorovich distance from the full set, with powers in kW and other series scaled to
    vary as much as the powers do on average."""
    relative_distance: float = 0
    """As a share of the distance that keeping only one would leave."""
    spread_kept: float = 1
    """The standard deviation of the series, as a share of that in the full set."""


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Scenarios:
    """A set of scenarios: other values for some series of a case, each with a probability.

    Build a set from your own values, or use `draw_scenarios`, `islanding_scenarios` or
    `load_scenarios`. `len` gives the number of scenarios.

    Parameters
    ----------
    values : mapping of str to array_like
        For the path of each series, such as `homes.demand_kw`, a table with a row for each
        scenario and a column for each step. The values are in the unit of that key.
    probabilities : array_like, optional
        The probability of each scenario. They must be above 0 and add up to 1. By default, all
        scenarios are equally likely.
    names : sequence, optional
        A unique name for each scenario. By default they are numbered from 0.
    revealed_at : array_like, optional
        For events that come without warning: the step at which each scenario departs from the
        first scenario. Before that step, the two cannot be told apart.
    origin : Origin, optional
        How the set was made. `draw_scenarios` and `reduced` fill this in.

    Raises
    ------
    InputError
        If the tables differ in shape, or the other arguments do not fit them.

    Examples
    --------
    >>> scenarios = dcopf.Scenarios({"shop.demand_kw": [[8, 9], [12, 15]]}, names=["quiet", "busy"])
    >>> len(scenarios), scenarios.probabilities.tolist()
    (2, [0.5, 0.5])
    """

    values: Mapping[str, Floats]
    """For the path of each series, an array with a row per scenario and a column per step."""
    probabilities: Floats
    """The probability of each scenario."""
    names: tuple[str, ...]
    """The name of each scenario."""
    revealed_at: Indices | None
    """The step at which each scenario departs from the first one without warning, or None."""
    origin: Origin = field(default_factory=Origin)
    """How the set was made. It holds the `samples`, the `seed` and any `assumption` of a random
    draw. After a reduction it holds the Kantorovich `distance` from the full set, the
    `relative_distance` as a share of the distance with only one scenario, and `spread_kept`, the
    share of the standard deviation that remains.
    """

    def __init__(
        self,
        values: Mapping[str, ArrayLike],
        probabilities: ArrayLike | None = None,
        names: Sequence[object] | None = None,
        revealed_at: ArrayLike | None = None,
        origin: Origin | None = None,
    ) -> None:
        if not isinstance(values, Mapping) or not values:
            raise InputError('values: must be a dictionary like {"homes.demand_kw": table}')
        tables = {str(path): _array(str(path), table, 2) for path, table in values.items()}
        if len(shapes := {table.shape for table in tables.values()}) > 1:
            raise InputError(f"values: the tables differ in shape: {sorted(shapes)}")
        count = shapes.pop()[0]
        shares = (
            np.full(count, 1 / count)
            if probabilities is None
            else _array("probabilities", probabilities, 1)
        )
        labels = tuple(map(str, range(count) if names is None else names))
        steps = (
            None if revealed_at is None else _array("revealed_at", revealed_at, 1).astype(np.intp)
        )
        given: dict[str, Any] = {"probabilities": shares, "names": labels, "revealed_at": steps}
        problems = [
            f"{key}: there are {len(items)}, for {count} scenarios"
            for key, items in given.items()
            if items is not None and len(items) != count
        ]
        if shares.min() <= 0:
            problems.append(f"probabilities: each must be above 0, not {shares.min():g}")
        elif abs(shares.sum() - 1) > 1e-3:
            problems.append(f"probabilities: must add up to 1, not {shares.sum():g}")
        if steps is not None and (steps.min() < 0 or (steps != np.array(revealed_at, float)).any()):
            problems.append("revealed_at: must be whole steps, from 0 on")
        if len(set(labels)) < len(labels):
            problems.append("names: two scenarios have the same")
        if problems:
            raise InputError(*problems)
        vars(self).update(
            given, values=tables, probabilities=shares / shares.sum(), origin=origin or Origin()
        )

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<Scenarios: {len(self)} of {', '.join(self.values)}>"

    def case(self, case: Case, number: int) -> Case:
        """Return the case of one scenario.

        Loads keep their power factors, unless the scenarios also give their `demand_kvar`. After an
        event without warning, storage may miss its final charge, at the price in `horizon_end`.

        Parameters
        ----------
        case : Case
            The case whose series are replaced.
        number : int
            The position of the scenario, counted from 0.

        Returns
        -------
        Case
            A checked copy that has the values of this scenario.

        Examples
        --------
        >>> case = dcopf.load_case("six_bus_brest_summer").during(0, 2)
        >>> scenarios = dcopf.Scenarios({"load4.demand_kw": [[2, 3], [4, 5]]})
        >>> scenarios.case(case, 1).device("load4").demand_kw.tolist()
        [4.0, 5.0]
        """
        values = {path: table[number] for path, table in self.values.items()}
        changed = case.with_values(with_power_factors(case, values))
        if self.is_surprise(number):
            changed = after_surprise(changed, case)
        vars(changed)["name"] = f"{case.name}, scenario {self.names[number]}"
        return changed

    def is_surprise(self, number: int) -> bool:
        """Tell whether a scenario departs from the first one without warning.

        Parameters
        ----------
        number : int
            The position of the scenario, counted from 0.

        Returns
        -------
        bool
            True for every scenario except the first, if the set has `revealed_at`.

        Examples
        --------
        >>> outage = dcopf.Scenarios({"grid.islanded": [[0, 0], [0, 1]]}, revealed_at=[0, 1])
        >>> outage.is_surprise(0), outage.is_surprise(1)
        (False, True)
        """
        return self.revealed_at is not None and number % len(self) > 0

    def reduced(self, keep: int) -> "Scenarios":
        """Return a smaller set that represents this one, by fast forward selection.

        Each scenario that is dropped gives its probability to the nearest one that is kept. If the
        set has `revealed_at`, its first scenario is always kept.

        Parameters
        ----------
        keep : int
            The number of scenarios to keep. A set that has no more than these is returned as it is.

        Returns
        -------
        Scenarios
            The smaller set. Its `origin` tells how far it is from the full set.

        Raises
        ------
        InputError
            If `keep` is too small, or the set has more than 50,000 scenarios.

        Examples
        --------
        >>> scenarios = dcopf.Scenarios({"shop.demand_kw": [[9], [10], [10], [30]]}).reduced(2)
        >>> scenarios.values["shop.demand_kw"].tolist(), scenarios.probabilities.tolist()
        ([[10.0], [30.0]], [0.75, 0.25])
        """
        if problems := reduction_problems(len(self), keep):
            raise InputError(*problems)
        if keep >= len(self):
            return self
        points = comparable_points(self.values, self.probabilities)
        chosen, shares, distances = fast_forward(points, self.probabilities, keep)
        if self.revealed_at is not None:  # else the first would swallow the surprises
            if keep < 2:
                raise InputError(
                    "keep: must be at least 2: the base scenario, and one with an unforeseen event"
                )
            chosen, shares, distances = fast_forward(points[1:], self.probabilities[1:], keep - 1)
            chosen, shares = np.append(0, chosen + 1), np.append(self.probabilities[0], shares)
        spread = spread_of(points, self.probabilities)
        origin = replace(
            self.origin,
            distance=self.origin.distance + distances[-1],
            relative_distance=distances[-1] / (distances[0] or 1),
            spread_kept=self.origin.spread_kept
            * (spread_of(points[chosen], shares) / spread if spread else 1),
        )
        values = {path: table[chosen] for path, table in self.values.items()}
        steps = None if self.revealed_at is None else self.revealed_at[chosen]
        return Scenarios(values, shares, [self.names[k] for k in chosen], steps, origin)

    def frame(self) -> pd.DataFrame:
        """Return the scenarios as one table, in the form that `load_scenarios` reads.

        Returns
        -------
        pandas.DataFrame
            A row for each scenario and step. The columns are `scenario`, `probability`, any
            `revealed_at`, `step`, and the path of each series.

        Examples
        --------
        >>> dcopf.Scenarios({"shop.demand_kw": [[8], [12]]}, names=["quiet", "busy"]).frame()
          scenario  probability  step  shop.demand_kw
        0    quiet          0.5     0             8.0
        1     busy          0.5     0            12.0
        """
        steps = next(iter(self.values.values())).shape[1]
        own: dict[str, Any] = {"scenario": self.names, "probability": self.probabilities}
        if self.revealed_at is not None:
            own["revealed_at"] = self.revealed_at
        columns = {key: np.repeat(items, steps) for key, items in own.items()}
        columns["step"] = np.tile(np.arange(steps), len(self))
        return pd.DataFrame(columns | {path: table.ravel() for path, table in self.values.items()})


def with_power_factors(case: Case, values: Mapping[str, Floats]) -> Mapping[str, Floats]:
    """With the reactive demand that goes with each active one, unless that is among the values.

    At a step where the case has no active demand, the reactive one stays.
    """
    if not circuit_of(case).has_ac_lines:
        return values
    places, site = series_of(case), site_of(case)
    given = {found: own for path, own in values.items() for found in matching(path, places)}
    following = {}
    for device in case.devices:
        active, reactive = f"{device.name}.demand_kw", f"{device.name}.demand_kvar"
        is_left = active in given and reactive in places and reactive not in given
        if is_left and (kvar := device.reactive_demand_kvar(site)) is not None:
            kw, new_kw = case.time.values(places[active].value), given[active]
            ratio = np.divide(new_kw, kw, out=np.ones(new_kw.shape), where=kw > 0)
            following[reactive] = kvar * ratio
    return {**values, **following}


def reduction_problems(count: int, keep: int) -> list[str]:
    if problems := whole_number_problems("keep", keep, 1):
        return problems
    if keep < count and count > MOST_REDUCED:
        return [
            f"at most {MOST_REDUCED:,} scenarios can be reduced, not {count:,}: the time grows "
            "with the square of their number. Begin with fewer; a few thousand samples serve well"
        ]
    return []


def _array(place: str, given: Any, dimensions: int) -> Floats:
    try:
        array = np.array(given, dtype=np.float64)
    except (ValueError, TypeError):
        array = np.empty(0)
    if array.ndim != dimensions or not array.size or not np.isfinite(array).all():
        form = "a row of finite numbers" if dimensions == 2 else "a finite number"
        raise InputError(f"{place}: must hold {form} for each scenario")
    array.flags.writeable = False
    return array


def scenario_problems(case: Case, scenarios: object) -> list[str]:
    """Why these scenarios do not fit this case."""
    if not isinstance(scenarios, Scenarios):
        return [f"scenarios: must be Scenarios, not {type(scenarios).__name__}"]
    places, problems, taken = series_of(case), [], set[str]()
    for path, table in scenarios.values.items():
        try:
            checks = {places[found].field.check for found in matching(path, places)}
            if twice := taken.intersection(paths := matching(path, places)):
                raise ValueError(f"another path gives {min(twice)} too")
            taken.update(paths)
            if table.shape[1] != case.time.steps:
                raise ValueError(f"has {table.shape[1]} steps, but the case has {case.time.steps}")
            for name, row in zip(scenarios.names, table, strict=True):
                try:
                    for check in checks:
                        check(row)
                except ValueError as error:
                    raise ValueError(f"scenario {name}: {error}") from None
        except ValueError as error:
            problems.append(f"scenarios: {path}: {error}")
    return problems


def mean_case(case: Case, scenarios: Scenarios) -> Case:
    """Each series at its mean, and each series of 0 and 1 at its likelier value."""
    places, means = series_of(case), {}
    for path, table in scenarios.values.items():
        mean = floats(scenarios.probabilities @ table).clip(table.min(axis=0), table.max(axis=0))
        means[path] = mean.round() if places[matching(path, places)[0]].field.is_flag else mean
    return case.with_values(with_power_factors(case, means))
