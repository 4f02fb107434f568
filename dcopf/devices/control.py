"""How a device's converter behaves in a power flow."""

from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from dcopf.base.arrays import Floats
from dcopf.data.schema.fields import NonNegative, Range
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import SeriesLike, series
from dcopf.data.schema.time import Time

_SignedPower = Annotated[SeriesLike, series("power", Range())]


def _about_a_voltage(droop: float, info: ValidationInfo) -> float:
    if "voltage_pu" in info.data and "power_kw" in info.data:
        if droop and info.data["voltage_pu"] is None:
            raise ValueError("needs voltage_pu, the voltage about which it droops")
        if not droop and all(info.data[key] is not None for key in ("voltage_pu", "power_kw")):
            raise ValueError("is needed for a converter to have both a power and a voltage")
    return droop


class Control(Record):
    """Only a power flow reads it. `power_kw` alone is a fixed injection, and `voltage_pu` alone
    holds the bus's voltage. With a droop, P = `power_kw` + (`voltage_pu` − V)/`droop_pu_per_kw`.
    """

    power_kw: _SignedPower | None = None
    """Net injection into the bus. Without it, the device's default set-point."""
    voltage_pu: Annotated[SeriesLike, series("fraction", Range(above=0, at_most=2))] | None = None
    """The voltage that it holds, or about which it droops."""
    droop_pu_per_kw: Annotated[NonNegative, AfterValidator(_about_a_voltage)] = 0
    """How far the voltage falls for each kW more that it gives."""
    min_kw: _SignedPower | None = None
    """Least injection, where the droop ends. Without it, the most that the device can take."""
    max_kw: _SignedPower | None = None
    """Most injection, where the droop ends. Without it, the most that the device can give."""
    filter_ms: NonNegative | None = None
    """For [stability](stability.md): the time constant with which its droop follows the voltage."""

    def gain_kw_per_pu(self, voltage_pu: Floats, time: Time) -> Floats:
        """−dP/dV of its droop at each step's voltage, whatever its limits."""
        return time.values(1 / self.droop_pu_per_kw if self.droop_pu_per_kw else 0.0)
