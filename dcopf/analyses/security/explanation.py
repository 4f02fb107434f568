"""Why a case cannot be made secure, by contingency and step."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from dcopf.analyses.results.moments import worst_moment
from dcopf.analyses.security.screening import Search
from dcopf.base.arrays import Floats, Indices
from dcopf.base.errors import InfeasibleError, bullets, listing
from dcopf.case.case import Case
from dcopf.model.block import ModelBlock
from dcopf.model.blocks import Model
from dcopf.model.shortfall import shortfall_amounts, shortfalls_kw
from dcopf.model.spec import BlockSpec
from dcopf.network.circuit import Circuit
from dcopf.solvers.outcome import Goal

_FAINT = 1e-5
MOST_FINDINGS = 6


def insecure(case: Case, causes: list[str], tried: list[str]) -> InfeasibleError:
    claim = (
        f"{case.name} cannot be made secure: it is proven that no schedule rides through every "
        "contingency."
    )
    if not causes:
        return InfeasibleError(f"{claim} The cause is among {listing(map(repr, tried), 12)}.")
    return InfeasibleError(f"{claim} The nearest falls short:{bullets(causes)}", tuple(causes))


def least_insecure(
    spec: BlockSpec, circuit: Circuit, secured: Mapping[str, Indices], search: Search
) -> list[str]:
    """What even the schedule with the least shortfall leaves unserved."""
    model = Model(circuit)
    normal = model.add_block(replace(spec, secured_steps=secured, may_fall_short=True))
    model.minimise_instead(*shortfall_amounts(normal.recourse))
    problem = model.problem()
    if (x := search(problem, Goal(1e-3, 1e-3)).x) is None:
        return []
    return list(shortfall_findings(normal, problem.scaling.physical(x)))[:MOST_FINDINGS]


def shortfall_findings(normal: ModelBlock, point: Floats) -> Iterator[str]:
    """One for each event that leaves a shortfall, the worst first."""
    site, found = normal.site, dict[str, dict[str, Floats]]()
    for block in (block for block in normal.recourse if block.spec.event):
        assert block.site.recourse is not None
        assert block.site.recourse.first_steps is not None
        steps = block.site.recourse.first_steps + site.steps.start
        for name, short_kw in shortfalls_kw(block, point).items():
            by_device = found.setdefault(block.spec.event, {})
            own = by_device.setdefault(name, np.zeros(site.whole.time.steps))
            own[steps] = np.maximum(own[steps], short_kw)
    faint_kw = _FAINT * max((float(demand.kw.max()) for demand in site.demands), default=1)
    totals = {name: np.sum(list(own.values()), axis=0) for name, own in found.items()}
    for name in sorted(totals, key=lambda name: -totals[name].max()):
        if (short_kw := totals[name]).max() > faint_kw:
            step = short_kw.argmax()
            devices = [repr(own) for own, kw in found[name].items() if kw[step] > faint_kw]
            yield (
                f"{name}, {short_kw.max():.4g} kW of {listing(devices, 3)} cannot be "
                f"served {worst_moment(short_kw, faint_kw, site.whole.time)}"
            )
