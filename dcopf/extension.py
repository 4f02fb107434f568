"""What a device of your own is made of. These names are public, and docs/adding-a-device.md tells
which of their members are.
"""

from dcopf.base.checks import Check, equal, in_state, one_direction, within
from dcopf.data.schema.fields import Efficiency, NonNegative, Positive, Share
from dcopf.data.schema.series import FlagSeries, PowerSeries, PriceSeries
from dcopf.devices.base import Device, Outputs, Schedule, Site
from dcopf.devices.model import DeviceModel
from dcopf.solvers.program.expression import Expression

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
