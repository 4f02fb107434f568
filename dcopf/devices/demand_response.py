"""The rule that ties all shifting loads together. Zia et al. (2019), (35)."""

from collections.abc import Iterator, Mapping

import numpy as np
from pydantic import StrictBool

from dcopf.checks import Check
from dcopf.devices.base import Outputs, Schedule, Site
from dcopf.devices.load import Load
from dcopf.program.builder import Builder
from dcopf.schema.record import Record


class DemandResponse(Record):
    """Limits on all loads together."""

    cap_at_base_peak: StrictBool = False
    """Total load after shifting stays under the peak of the total before."""

    def _capped(self, site: Site) -> list[Load]:
        loads = [device for device in site.devices if isinstance(device, Load)]
        return loads if self.cap_at_base_peak and any(load.shift for load in loads) else []

    def formulate(self, builder: Builder, outputs: Mapping[str, Outputs], site: Site) -> None:
        if not (loads := self._capped(site)):
            return
        base_kw = np.sum([site.time.values(load.demand_kw) for load in loads], axis=0)
        rows = builder.rows(base_kw.shape, -np.inf, base_kw.max() - base_kw)
        for output in (outputs[load.name] for load in loads if load.shift):
            builder.add_to(rows, output["shifted_in_kw"] - output["shifted_out_kw"])

    def audit(self, schedules: Mapping[str, Schedule], site: Site) -> Iterator[Check]:
        if loads := [schedules[load.name] for load in self._capped(site)]:
            peak_kw = np.sum([load["demand_kw"] for load in loads], axis=0).max()
            after_kw = np.sum([load["lost_kw"] - load["power_kw"] for load in loads], axis=0)
            yield Check("limit_kw", "cap_at_base_peak", after_kw - peak_kw)
