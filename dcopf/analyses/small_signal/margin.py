"""The margin that `[security]` asks for, and what a schedule has of it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from dcopf.analyses.small_signal.linearisation import Linearisation
from dcopf.base.arrays import Floats
from dcopf.base.checks import Check
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.devices.base import Schedule

TOLERANCE_PER_S = 1e-6


def wanted_decay_per_s(case: Case) -> float | None:
    return case.security.min_decay_per_s if case.security else None


def require_dynamics(case: Case) -> Linearisation:
    """Raises InputError for each inductance, capacitance or filter time that is missing."""
    return Linearisation(case.network, circuit_of(case), site_of(case))


def margin_checks(
    case: Case, outputs: Mapping[str, Schedule], voltage_pu: Floats
) -> Iterator[tuple[str, Check]]:
    if (wanted_per_s := wanted_decay_per_s(case)) is not None:
        linear, decay_per_s = require_dynamics(case), np.full(len(voltage_pu), np.nan)
        with suppress(np.linalg.LinAlgError):  # of a schedule that holds no numbers
            decay_per_s = linear.decay_per_s(linear.at(outputs, voltage_pu))
        yield "security", Check("constraint", "min_decay_per_s", wanted_per_s - decay_per_s)


def margin_problems(case: Case, analysis: str) -> list[str]:
    """For an analysis that cannot keep it."""
    if wanted_decay_per_s(case) is None:
        return []
    return [
        f"security: min_decay_per_s: {analysis} cannot keep a margin of stability; leave it out, "
        "and check the schedule with `dcopf stability`"
    ]
