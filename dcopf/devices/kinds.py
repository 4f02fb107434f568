"""The kinds of device that a case file may hold."""

from dcopf.devices.base import DEFINED_KINDS, Device
from dcopf.devices.converter import Converter
from dcopf.devices.demand.block import Block
from dcopf.devices.demand.load import Load
from dcopf.devices.sources.generator import Generator
from dcopf.devices.sources.pv import PV
from dcopf.devices.sources.wind import Wind
from dcopf.devices.storage.battery import Battery
from dcopf.devices.storage.ev import EV
from dcopf.devices.trade.grid import Grid, Neighbour

BUILT_IN: tuple[type[Device], ...] = (
    Grid,
    Neighbour,
    PV,
    Wind,
    Generator,
    Battery,
    EV,
    Load,
    Block,
    Converter,
)


def device_kinds() -> dict[str, type[Device]]:
    """Return the class of each kind of device that a case file may hold.

    Returns
    -------
    dict of str to type
        The classes by their `kind`. The built-in ones come first, in the order of the manual. They
        are followed by any subclasses of `Device` that your program has defined.

    Examples
    --------
    >>> dcopf.extension.device_kinds()["battery"] is dcopf.Battery
    True
    """
    built_in = {device.kind: device for device in BUILT_IN}
    return built_in | DEFINED_KINDS | built_in
