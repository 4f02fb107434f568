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
    """The prices and properties of one type of battery that a plan may build.

    A technology that has the name of an entry of the [catalogue](planning.md#technologies) replaces
    that entry.

    Examples
    --------
    This offer has its own price per kWh, and takes all other keys from the catalogue.

    >>> offer = dcopf.Technology(name="offer", like="li_ion", investment_per_kwh=200)
    >>> offer.cycle_life == dcopf.technologies()["li_ion"].cycle_life
    True
    """

    name: Name
    """A battery candidate lists the technology by this name."""
    like: Name | None = None
    """The entry of this name in the catalogue fills in all keys that are left out."""
    investment_per_kw: NonNegative = 0
    """This amount is paid at the start for each kW of power rating. It includes the converter."""
    investment_per_kwh: NonNegative = 0
    """This amount is paid at the start for each kWh of energy rating."""
    installation_per_kwh: NonNegative = 0
    """This amount is paid at the start for installing each kWh of energy rating."""
    fixed_investment: NonNegative = 0
    """This amount is paid at the start for each unit, whatever its size."""
    upkeep_per_kw_year: NonNegative = 0
    """This amount is paid each year for each kW of power rating, as for maintenance."""
    upkeep_per_kwh_year: NonNegative = 0
    """This amount is paid each year for each kWh of energy rating."""
    fixed_cost_per_year: NonNegative = 0
    """This amount is paid each year for each unit, whatever its size."""
    wear_cost_per_kwh: NonNegative = 0
    """This amount is paid for each kWh that enters or leaves the cells. With `cycle_life`, the
    investment pays for wear already."""
    charge_efficiency: Efficiency = 1
    """This share of the power drawn from the bus reaches the cells."""
    discharge_efficiency: Efficiency = 1
    """This share of the power that leaves the cells reaches the bus."""
    self_discharge_per_hour: Annotated[float, number(at_least=0, at_most=0.5)] = 0
    """This share of the stored energy is lost in each hour."""
    cycle_life: Annotated[Sequence[Sequence[float]], PlainValidator(_cycle_life)] | None = None
    """Each pair gives a depth of discharge and the number of such cycles that the battery lasts, as
    in `[[0.5, 8000], [1, 3000]]`. Without any pairs, it never wears out."""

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
    """Return the bundled catalogue of battery technologies.

    The entries come from the tables of Alsaidan (2018). Their prices are in USD and date from
    before 2018, so put in your own with `Technology(like=...)`.

    Returns
    -------
    dict of str to Technology
        The technologies by name. `lead_acid`, `nicd`, `li_ion` and `nas` are those of his Tables
        4.4 and 4.5. The other names end in the number of their table.

    Examples
    --------
    >>> dcopf.technologies()["lead_acid"].investment_per_kwh
    200.0
    """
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
