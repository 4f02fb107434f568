"""What one block of a model is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from dcopf.base.arrays import Indices
from dcopf.case.case import Case, constraints_of, objectives_of, site_of
from dcopf.case.constraints.records import Constraint, Objective
from dcopf.case.constraints.values import Operation
from dcopf.case.security import Security
from dcopf.devices.base import Device
from dcopf.devices.joint.base import JointConstraints
from dcopf.devices.site import Site
from dcopf.network.circuit import Circuit


@dataclass(frozen=True, eq=False)
class BlockSpec:
    site: Site
    joint_constraints: Sequence[JointConstraints] = ()
    constraints: Sequence[Constraint] = ()
    """The user's own. Their series span the whole horizon, also in a rolling window."""
    objectives: Sequence[Objective] = ()
    past: Operation | None = None
    """In a rolling window, the whole horizon as far as it is known."""
    normal_devices: Sequence[Device] = ()
    """In a contingency or a worst case, the devices that the user's terms name."""
    security: Security | None = None
    secured_steps: Mapping[str, Indices] | None = None
    """By contingency, the steps at which it is in the model; under "", those of any other.
    None stands for all, at every step."""
    may_fall_short: bool = False
    """Whether those contingencies get slacks for the demand that they leave unserved."""
    event: str = ""
    """Of a ride-through or a call on the reserve, how messages refer to it."""
    circuit: Circuit | None = None
    """Where a contingency changes that of the model."""

    def without_security(self) -> "BlockSpec":
        return replace(self, security=None)

    @property
    def named_devices(self) -> Sequence[Device]:
        return self.normal_devices or self.site.devices


def spec_of(case: Case, site: Site | None = None) -> BlockSpec:
    """The site may be that of a window, or hold further devices."""
    site = site or site_of(case)
    joint = [*among_devices(site), case.demand_response, *filter(None, [case.reserve])]
    return BlockSpec(site, joint, constraints_of(case), objectives_of(case), security=case.security)


def among_devices(site: Site) -> list[JointConstraints]:
    return [joint for device in site.devices for joint in device.joint_constraints(site)]
