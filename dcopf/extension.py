"""What a device of your own is made of. These names are public, and docs/adding-a-device.md tells
which of their members are.
"""

from dcopf.checks import Check, equal, in_state, one_direction, within
from dcopf.devices.base import Device, Outputs, Schedule, Site
from dcopf.devices.model import DeviceModel
from dcopf.program.expression import Expression
from dcopf.schema.fields import Efficiency, NonNegative, Positive, Share
from dcopf.schema.series import FlagSeries, PowerSeries, PriceSeries

__all__ = [
    "Check",
    "Device",
    "DeviceModel",
    "Efficiency",
    "Expression",
    "FlagSeries",
    "NonNegative",
    "Outputs",
    "Positive",
    "PowerSeries",
    "PriceSeries",
    "Schedule",
    "Share",
    "Site",
    "equal",
    "in_state",
    "one_direction",
    "within",
]
