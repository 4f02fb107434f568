"""What a device of your own is made of. These names are public, and docs/adding-a-device.md tells
which of their members are.
"""

from dcopf.base.checks import Check, equal, in_state, one_direction, within
from dcopf.data.schema.fields import Efficiency, NonNegative, Positive, Share
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import EmissionSeries, FlagSeries, PowerSeries, PriceSeries
from dcopf.devices.base import PAUSES, BusName, Device, Outputs, Schedule
from dcopf.devices.declarations import (
    ForecastErrors,
    ReachedLimit,
    SetPoint,
    State,
    StateOfCharge,
    Terminal,
    Transfer,
)
from dcopf.devices.kinds import device_kinds
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.solvers.program.expression import Expression

__all__ = [
    "PAUSES",
    "BusName",
    "Check",
    "Device",
    "DeviceModel",
    "Efficiency",
    "EmissionSeries",
    "Expression",
    "FlagSeries",
    "ForecastErrors",
    "NonNegative",
    "Outputs",
    "Positive",
    "PowerSeries",
    "PriceSeries",
    "ReachedLimit",
    "Record",
    "Schedule",
    "SetPoint",
    "Share",
    "Site",
    "State",
    "StateOfCharge",
    "Terminal",
    "Transfer",
    "device_kinds",
    "equal",
    "in_state",
    "one_direction",
    "within",
]
