"""One weighted copy of the network and its devices: a day, a scenario or a contingency."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

from dcopf.base.arrays import Floats
from dcopf.case.constraints.values import NETWORK
from dcopf.devices import wiring
from dcopf.devices.accounts import CostAccount
from dcopf.devices.base import Device, Outputs
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.model.formulated import FormulatedDevices
from dcopf.model.limited_rows import PricedRows
from dcopf.model.spec import BlockSpec
from dcopf.network.model import NetworkCopy
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression


@dataclass(eq=False)
class ModelBlock:
    name: str
    spec: BlockSpec
    weight: float
    """How often its costs count in the objective."""
    builder: Builder
    network: NetworkCopy
    devices: FormulatedDevices
    network_account: CostAccount
    """For costs that belong to no device."""
    constraint_rows: dict[str, list[PricedRows]] = field(default_factory=dict)
    """By the name of each of the user's constraints."""
    constraint_slacks: dict[str, Expression] = field(default_factory=dict)
    recourse: list["ModelBlock"] = field(default_factory=list)
    """The contingencies and the worst case that branch off it."""

    @property
    def site(self) -> Site:
        return self.spec.site

    @property
    def models(self) -> Mapping[str, DeviceModel]:
        return self.devices.models

    @property
    def outputs(self) -> Mapping[str, Outputs]:
        return self.devices.outputs

    def own_outputs(self, device: Device) -> Mapping[str, Expression]:
        """With `power_kw` on the device's side of its converter."""
        return wiring.own_schedule(device, self.outputs[device.name])

    def owned_by(self, owner: str) -> AbstractContextManager[None]:
        return self.builder.owned_by(owner_name(self.name, owner))

    def slacks(self) -> list[Expression]:
        """Of all soft limits."""
        of_devices = (slack for model in self.models.values() for slack in model.slacks)
        return [*of_devices, *self.constraint_slacks.values()]

    def linear_costs(self) -> list[tuple[str, str, Expression]]:
        """Each cost with its owner and its part, in a form that a constraint can hold."""
        accounts = [(name, model.account) for name, model in self.models.items()]
        accounts.append((NETWORK, self.network_account))
        return [(name, *cost) for name, account in accounts for cost in account.linear()]

    def costs_at(self, point: Floats) -> dict[str, dict[str, Any]]:
        """By owner and part."""
        costs: dict[str, dict[str, Any]] = self.devices.costs_at(point)
        for part, amount in self.network_account.totals(point).items():
            own = costs.setdefault(NETWORK, {})
            own[part] = own.get(part, 0) + amount
        return costs


def owner_name(block: str, owner: str) -> str:
    return f"{block}.{owner}" if block else owner
