"""Limits on all trade through one connection. The first of `partners` is the grid that owns it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.base.checks import Check, one_direction
from dcopf.devices.base import Outputs, Schedule
from dcopf.devices.joint.base import JointConstraints, Models
from dcopf.devices.site import Site
from dcopf.devices.trade.partner import Connection
from dcopf.solvers.program.expression import Expression, total


@dataclass(frozen=True, eq=False)
class _OnPartners(JointConstraints):
    partners: list[str]

    @property
    def owner(self) -> str:
        return self.partners[0]

    @property
    def place(self) -> str:
        return f"grid {self.partners[0]!r}"

    def _planned(self, outputs: Mapping[str, Outputs], quantity: str) -> Expression:
        return total(outputs[name][quantity] for name in self.partners)

    def _scheduled(self, schedules: Mapping[str, Schedule], quantity: str) -> Floats:
        return np.asarray(np.sum([schedules[name][quantity] for name in self.partners], axis=0))


@dataclass(frozen=True, eq=False)
class Coupling(_OnPartners):
    """Silva et al. (2020), (4) and (6)."""

    connection: Connection

    def formulate(self, models: Models, outputs: Mapping[str, Outputs], site: Site) -> None:
        if not self.connection.is_shared:  # the grid's own ratings say it all
            return
        model, eta = models[self.partners[0]], self.connection.efficiency
        supply_kw = np.sum([models[name].supply_kw for name in self.partners], axis=0)
        intake_kw = np.sum([models[name].intake_kw for name in self.partners], axis=0)
        bought = model.power(np.minimum(supply_kw / eta, self.connection.most_kw), name="bought_kw")
        sold = model.power(np.minimum(intake_kw * eta, self.connection.most_kw), name="sold_kw")
        model.constrain("joint_import", self._planned(outputs, "import_kw") == bought)
        model.constrain("joint_export", self._planned(outputs, "export_kw") == sold)
        model.exclusive(bought, sold)
        if self.connection.one_partner:
            trading = self._planned(outputs, "importing") + self._planned(outputs, "exporting")
            model.constrain("one_partner_a_step", trading <= 1)

    def audit(self, schedules: Mapping[str, Schedule], site: Site) -> Iterator[Check]:
        bought, sold = (self._scheduled(schedules, name) for name in ("import_kw", "export_kw"))
        yield Check("limit_kw", "coupling_kw", np.maximum(bought, sold) - self.connection.most_kw)
        yield one_direction(bought, sold)
        if self.connection.one_partner:
            trading = sum(self._scheduled(schedules, name) for name in ("importing", "exporting"))
            yield Check("commitment", "one_partner_a_step", np.subtract(trading, 1.0))


@dataclass(frozen=True, eq=False)
class Ramp(_OnPartners):
    """Alsaidan (2018), sections 2.2.1 and 5.3. Opening or closing the connection is no ramp."""

    has_soft_limits = True

    connected: Floats
    kw_per_hour: float
    initial_kw: float | None
    wraps: bool

    @property
    def _is_limited(self) -> Mask:
        was_connected = np.roll(self.connected, 1)
        if not self.wraps:
            was_connected[0] = self.initial_kw is not None
        return np.asarray(self.connected * was_connected > 0)

    def formulate(self, models: Models, outputs: Mapping[str, Outputs], site: Site) -> None:
        model = models[self.partners[0]]
        net_kw = self._planned(outputs, "import_kw") - self._planned(outputs, "export_kw")
        rise_kw = net_kw - net_kw.delayed(1, outside=self.initial_kw or 0, wraps=self.wraps)
        reach_kw = sum((models[n].supply_kw + models[n].intake_kw).max() for n in self.partners)
        slack_kw = model.slack(2 * reach_kw + abs(self.initial_kw or 0))
        most_kw = self.kw_per_hour * model.step_hours + slack_kw
        model.constrain("ramp_up", rise_kw <= most_kw, where=self._is_limited)
        model.constrain("ramp_down", -rise_kw <= most_kw, where=self._is_limited)

    def audit(self, schedules: Mapping[str, Schedule], site: Site) -> Iterator[Check]:
        net_kw = self._scheduled(schedules, "import_kw") - self._scheduled(schedules, "export_kw")
        before_kw = net_kw[-1] if self.wraps else self.initial_kw or 0
        change_kw = np.abs(np.diff(net_kw, prepend=before_kw))
        excess_kw = change_kw - self.kw_per_hour * site.time.step_hours
        yield Check("limit_kw", "ramp_kw_per_hour", excess_kw * self._is_limited)
