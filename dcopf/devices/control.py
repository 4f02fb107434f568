"""How a device's converter behaves in a power flow, and in dispatch if that is enforced."""

from typing import Annotated

from pydantic import AfterValidator, StrictBool, ValidationInfo

from dcopf.base.arrays import Floats
from dcopf.data.schema.fields import NonNegative, Range, number
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import FlagSeries, SeriesLike, series
from dcopf.data.schema.time import Time
from dcopf.devices.droop_curve import DroopCurve, Points

_SignedPower = Annotated[SeriesLike, series("power", Range())]


def _about_a_voltage(droop: float, info: ValidationInfo) -> float:
    if "voltage_pu" in info.data and "power_kw" in info.data:
        if droop and info.data["voltage_pu"] is None:
            raise ValueError("needs voltage_pu, the voltage about which it droops")
        if not droop and all(info.data[key] is not None for key in ("voltage_pu", "power_kw")):
            raise ValueError("is needed for a converter to have both a power and a voltage")
    return droop


def _in_a_droop(dead_band_pu: float, info: ValidationInfo) -> float:
    if dead_band_pu and not info.data.get("droop_pu_per_kw", 1):
        raise ValueError("needs droop_pu_per_kw; in curve_kw, a level segment is a dead band")
    return dead_band_pu


def _in_place_of_a_droop(curve: object, info: ValidationInfo) -> object:
    if curve is not None and info.data.get("voltage_pu") is not None:
        raise ValueError("give either this or voltage_pu with droop_pu_per_kw, not both")
    return curve


def _with_a_setting(enforced: bool, info: ValidationInfo) -> bool:
    if enforced and all(
        info.data.get(k, 0) is None for k in ("power_kw", "voltage_pu", "curve_kw")
    ):
        raise ValueError("needs power_kw, voltage_pu or curve_kw, for the device to follow")
    return enforced


class Control(Record):
    """How the converter of a device sets its power or the voltage of its bus.

    With `power_kw` alone, the device injects a fixed power. With `voltage_pu` alone, it holds the
    voltage of its bus. With a [droop](droop.md), its injection at the voltage V is

        P = power_kw + (voltage_pu − V)/droop_pu_per_kw

    A [power flow](power-flow.md) always follows the control. Dispatch follows it only if it is
    `enforced`.

    Examples
    --------
    This device gives 5 kW more for each 0.01 pu by which its voltage falls.

    >>> control = dcopf.Control(voltage_pu=1, droop_pu_per_kw=0.002)
    """

    power_kw: _SignedPower | None = None
    """The device injects this power into the bus, in kW, and a negative value draws power. The
    default is what it injects in a [power flow](power-flow.md) with no control, or 0 with
    `curve_kw`."""
    voltage_pu: Annotated[SeriesLike, series("fraction", Range(above=0, at_most=2))] | None = None
    """The device holds its bus at this voltage, in pu. With a droop, this is the voltage at which
    it injects `power_kw`."""
    droop_pu_per_kw: Annotated[NonNegative, AfterValidator(_about_a_voltage)] = 0
    """The voltage falls by this many pu for each further kW that the device gives. A droop needs
    `voltage_pu`."""
    min_kw: _SignedPower | None = None
    """The droop injects at least this power, in kW. The default is the negative of the most that
    the device can take."""
    max_kw: _SignedPower | None = None
    """The droop injects at most this power, in kW. The default is the most that the device can
    give."""
    filter_ms: NonNegative | None = None
    """The droop follows the voltage with this time constant, in ms, in a study of
    [stability](stability.md)."""
    dead_band_pu: Annotated[float, number(at_least=0, at_most=1), AfterValidator(_in_a_droop)] = 0
    """The droop acts only when the voltage is more than this far above or below `voltage_pu`, in
    pu."""
    curve_kw: Annotated[Points | None, AfterValidator(_in_place_of_a_droop)] = None
    """In place of `voltage_pu` and a droop, each pair gives a voltage in pu and the injection there
    in kW, to which any `power_kw` is added. The curve is straight between the pairs and constant
    beyond its ends."""
    enforced: Annotated[StrictBool, AfterValidator(_with_a_setting)] = False
    """If true, the device also follows this control in dispatch and after contingencies."""
    off: FlagSeries = 0
    """In a power flow, the device is off at the steps where this series is 1. In dispatch, its
    commitment decides that."""

    @property
    def curve(self) -> DroopCurve | None:
        """None if it has no droop."""
        if self.curve_kw:
            return DroopCurve.through(self.curve_kw)
        droop = self.droop_pu_per_kw
        return DroopCurve.straight(1 / droop, self.dead_band_pu) if droop else None

    @property
    def least_droop_pu_per_kw(self) -> float:
        """That of its steepest segment; 0 if it has no droop."""
        if self.curve_kw:
            return 1 / float(DroopCurve.through(self.curve_kw).gains_kw_per_pu.max())
        return self.droop_pu_per_kw

    def centre_pu(self, time: Time) -> Floats:
        """The voltage from which its `curve` counts."""
        return time.values(1.0 if self.voltage_pu is None else self.voltage_pu)

    def gain_kw_per_pu(self, voltage_pu: Floats, time: Time) -> Floats:
        """−dP/dV of its droop at each step's voltage, whatever its limits."""
        if (curve := self.curve) is None:
            return time.values(0.0)
        return curve.gain_kw_per_pu(voltage_pu - self.centre_pu(time))


class OpenControl(Control):
    """An enforced control whose settings are still variables of a model. No case file holds it."""
