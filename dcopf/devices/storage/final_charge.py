"""What a battery must hold when the horizon ends, or what that is worth."""

from typing import Annotated, Literal

from pydantic import PlainValidator, ValidationInfo

from dcopf.base.errors import exact
from dcopf.data.schema.fields import NonNegative, Range, Share, as_float, is_number
from dcopf.data.schema.record import Record

FREE = "free"


class FinalCharge(Record):
    """A lower limit on the final charge of a battery, or a value for the energy that is left.

    Give it as the battery's `soc_final`, in place of one exact state of charge.

    Examples
    --------
    The battery must end at least half full, and each kWh in it is then worth 0.15.

    >>> final = dcopf.FinalCharge(min=0.5, value_per_kwh=0.15)
    """

    min: Share | None = None
    """After the last step, the state of charge must be at least this share of the capacity."""
    value_per_kwh: NonNegative = 0
    """Each kWh in the cells after the last step is worth this amount. The total cost counts only
    the change of the stored energy since the start."""


def _share_or_free(value: object, forms: str) -> float | str:
    if isinstance(value, str) and value == FREE:
        return FREE
    if not is_number(value):
        raise ValueError(f"must be {forms}, not {value!r}")
    Range(at_least=0, at_most=1).check(share := as_float(value))
    return share


def _initial(value: object) -> float | str:
    return _share_or_free(value, 'a number, or "free"')


def _final(value: object, info: ValidationInfo) -> float | str | FinalCharge | None:
    if value is None:
        return None
    if info.data.get("soc_initial") == FREE:
        raise ValueError(
            'must be left out with soc_initial = "free", as it then ends where it began'
        )
    final: float | str | FinalCharge
    if isinstance(value, dict | FinalCharge):
        final = FinalCharge.checked(value, "", info.context)
    else:
        final = _share_or_free(value, 'a number, "free", or a table like { min = 0.5 }')
    low, high = info.data.get("soc_min"), info.data.get("soc_max")
    if (
        isinstance(low, float)
        and isinstance(high, float)
        and (cause := out_of_reach(final, low, high))
    ):
        raise ValueError(cause)
    return final


def out_of_reach(final: object, low: float, high: float) -> str:
    """Why a final charge does not fit the limits of the last step."""
    least = final.min if isinstance(final, FinalCharge) else None
    if isinstance(final, float) and not low <= final <= high:
        ends = f"soc_min ({exact(low)}) and soc_max ({exact(high)})"
        return f"must lie between {ends}, not {exact(final)}"
    return (
        f"min: must be at most soc_max ({exact(high)}), not {exact(least)}"
        if least and least > high
        else ""
    )


InitialSoc = Annotated[float | Literal["free"], PlainValidator(_initial)]
FinalSoc = Annotated[float | Literal["free"] | FinalCharge | None, PlainValidator(_final)]
