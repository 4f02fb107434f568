"""Battery technologies, and the catalogue of them."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo, model_validator

from dcopf.base.errors import InputError, exact, unknown
from dcopf.data.files.text import read_text
from dcopf.data.schema.fields import Efficiency, Name, NonNegative, Range, as_float, number
from dcopf.data.schema.record import Record


def _cycle_life(value: Any) -> tuple[tuple[float, float], ...]:
    try:
        rows = value.items() if isinstance(value, Mapping) else value
        pairs = sorted((as_float(depth), as_float(cycles)) for depth, cycles in rows)
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise ValueError("must be pairs of depth and cycles, like [[0.5, 8000], [1, 3000]]")
    for depth, cycles in pairs:
        if not 0 < depth <= 1:
            raise ValueError(
                f"a depth is a share above 0 and up to 1, such as 0.8, not {exact(depth)}"
            )
        Range(at_least=1).check(cycles)
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a depth is given twice")
    return tuple(pairs)


class Technology(Record):
    """Prices and properties of a kind of battery. One of the catalogue's name takes its place."""

    name: Name
    """By which candidates choose it."""
    like: Name | None = None
    """An entry of the [catalogue](planning.md#technologies), which fills in the keys left out."""
    investment_per_kw: NonNegative = 0
    """For the power rating, converter included."""
    investment_per_kwh: NonNegative = 0
    """For the energy rating."""
    installation_per_kwh: NonNegative = 0
    """Paid at the start too."""
    fixed_investment: NonNegative = 0
    """For each unit, whatever its size."""
    upkeep_per_kw_year: NonNegative = 0
    """Maintenance, or any price that is given by the year."""
    upkeep_per_kwh_year: NonNegative = 0
    """Likewise."""
    fixed_cost_per_year: NonNegative = 0
    """For each unit, whatever its size."""
    wear_cost_per_kwh: NonNegative = 0
    """As for a battery. With `cycle_life`, the investment pays for wear already."""
    charge_efficiency: Efficiency = 1
    """As for a battery."""
    discharge_efficiency: Efficiency = 1
    """As for a battery."""
    self_discharge_per_hour: Annotated[float, number(at_least=0, at_most=0.5)] = 0
    """As for a battery."""
    cycle_life: Annotated[Sequence[Sequence[float]], PlainValidator(_cycle_life)] | None = None
    """Pairs of a depth and the cycles that it lasts. Without them, it lasts for ever."""

    @classmethod
    def label(cls, fields: object) -> str:
        return cls._named("technology", fields)

    @model_validator(mode="before")
    @classmethod
    def _filled_in(cls, fields: Any) -> Any:
        if not isinstance(fields, Mapping) or fields.get("like") is None:
            return fields
        if (like := str(fields["like"])) not in technologies():
            raise ValueError(f"like: {unknown('technology', like, technologies())}")
        return {**dict(technologies()[like]), **fields, "like": None}


def technologies() -> dict[str, Technology]:
    """The bundled catalogue, by name: the tables of Alsaidan (2018)."""
    return dict(_catalogue())


@cache
def _catalogue() -> dict[str, Technology]:
    tables = _tables(Path(__file__).with_name("catalogue.toml"))
    return {table["name"]: Technology(**table) for table in tables}


def _tables(path: Path) -> list[dict[str, Any]]:
    try:
        tables = tomllib.loads(read_text(path)).get("technology")
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if not isinstance(tables, list):
        raise InputError(f"{path}: write each one under [[technology]], with double brackets")
    return tables


def listed_or_read(value: object, info: ValidationInfo) -> object:
    """The name of a TOML file stands for its tables."""
    if not isinstance(value, str | os.PathLike):
        return value
    return _tables((info.context.folder if info.context else Path()) / value)
