"""What constraints on several devices have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import ClassVar, TypeAlias

from dcopf.base.arrays import Floats
from dcopf.base.checks import Check
from dcopf.devices.base import Outputs, Schedule
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site

Models: TypeAlias = Mapping[str, DeviceModel]


class JointConstraints(ABC):
    """Mappings are by the names of devices."""

    has_soft_limits: ClassVar[bool] = False

    @property
    @abstractmethod
    def owner(self) -> str:
        """What begins their names in a program."""

    @property
    @abstractmethod
    def place(self) -> str:
        """How messages refer to them."""

    @abstractmethod
    def formulate(self, models: Models, outputs: Mapping[str, Outputs], site: Site) -> None:
        """Add them, once all devices have added their own. This may add to the outputs."""

    @abstractmethod
    def audit(self, schedules: Mapping[str, Schedule], site: Site) -> Iterable[Check]: ...

    def costs(self, schedules: Mapping[str, Schedule], site: Site) -> dict[str, dict[str, Floats]]:
        """What they add to the costs of devices."""
        return {}
