"""Hold a window to the first-stage decisions that were planned on the forecast."""

from collections.abc import Mapping

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.devices.outage_start import elapsed_steps
from dcopf.model.block import ModelBlock
from dcopf.model.blocks import Model
from dcopf.model.standby import delay_starts, planned_or_running
from dcopf.solvers.program.expression import Expression


def keep_decisions(
    model: Model, block: ModelBlock, planned: Mapping[tuple[str, str], Floats]
) -> None:
    """They are by device and output. An unforeseen outage sets those of a standby unit free."""
    site, kept = block.site, dict(planned)
    is_outage = site.window.unforeseen_outage
    if is_outage is not None and is_outage[site.steps].any():
        elapsed, units = elapsed_steps(is_outage), []
        for device in site.devices:
            if start := device.standby_start():
                own = planned.get((device.name, start.output), np.empty(0))
                kept[device.name, start.output] = own[: is_outage[site.steps].argmax()]
                known = np.append(site.window.past(device.name, start.output), own)
                was_on = planned_or_running(np.pad(known, (0, len(elapsed) - len(known))), elapsed)
                units.append((device, Expression(was_on[site.steps])))
        delay_starts(block, units, elapsed[site.steps])
    for (name, output), values in kept.items():
        with block.owned_by(name):
            model.link(f"first_stage_{output}", block.outputs[name][output][: len(values)], values)
