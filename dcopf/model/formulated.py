"""The devices of a block, by name. A fleet is taken apart only for those who ask."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

from dcopf.base.arrays import Floats
from dcopf.devices.base import Device, Outputs
from dcopf.devices.fleet import Fleet
from dcopf.devices.model import DeviceModel

_Value = TypeVar("_Value")


class FormulatedFleet(NamedTuple):
    fleet: Fleet
    model: DeviceModel
    outputs: Outputs


class FormulatedDevices:
    def __init__(self, devices: Sequence[Device], fleets: Sequence[FormulatedFleet]) -> None:
        self._fleets = fleets
        places = {
            member.name: (own, row)
            for own in fleets
            for row, member in enumerate(own.fleet.members)
        }
        self._places = {device.name: places[device.name] for device in devices}
        # Constraints may add costs and outputs to those that are taken apart.
        self._apart: dict[str, tuple[DeviceModel, Outputs]] = {}

    @property
    def models(self) -> Mapping[str, DeviceModel]:
        return _View(self._places, lambda name: self._device(name)[0])

    @property
    def outputs(self) -> Mapping[str, Outputs]:
        return _View(self._places, lambda name: self._device(name)[1])

    def outputs_of(self, is_wanted: Callable[[Device], bool]) -> list[Outputs]:
        """Of each fleet as a whole."""
        return [own.outputs for own in self._fleets if is_wanted(own.fleet.device)]

    def outputs_at(self, point: Floats) -> dict[str, dict[str, Floats]]:
        return self._by_device(lambda _, own: {name: own[name].value(point) for name in own})

    def costs_at(self, point: Floats) -> dict[str, dict[str, Floats]]:
        def totals(model: DeviceModel, _: Outputs) -> dict[str, Floats]:
            return model.account.totals(point, None if model.supply_kw.ndim == 1 else -1)

        return self._by_device(totals)

    def _by_device(
        self, values: Callable[[DeviceModel, Outputs], dict[str, Floats]]
    ) -> dict[str, dict[str, Floats]]:
        found: dict[str, dict[str, Floats]] = {name: {} for name in self._places}
        for fleet, model, outputs in self._fleets:
            found |= fleet.split(values(model, outputs))
        return found | {name: values(*own) for name, own in self._apart.items()}

    def _device(self, name: str) -> tuple[DeviceModel, Outputs]:
        (fleet, model, outputs), row = self._places[name]
        if fleet.is_alone:
            return model, outputs
        if name not in self._apart:
            own = {quantity: output[row] for quantity, output in outputs.items()}
            self._apart[name] = model.of_member(name, row), own
        return self._apart[name]


class _View(Mapping[str, _Value]):
    def __init__(self, names: Mapping[str, object], value_of: Callable[[str], _Value]) -> None:
        self._names, self._value_of = names, value_of

    def __getitem__(self, name: str) -> _Value:
        return self._value_of(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
