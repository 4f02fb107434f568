"""Where, when and why an outage cannot be ridden through."""

from collections.abc import Iterator

import numpy as np

from dcopf.analyses.dispatch.relaxations import PowerSlack
from dcopf.analyses.planning.search.tree import Solved
from dcopf.analyses.results.extraction import Solution, solution_of
from dcopf.analyses.results.moments import worst_moment
from dcopf.analyses.results.summary import figure
from dcopf.base.arrays import Floats
from dcopf.base.errors import listing
from dcopf.case.candidates.planning import Planning
from dcopf.data.schema.time import Time
from dcopf.devices import wiring
from dcopf.model.block import ModelBlock
from dcopf.model.formulation import Formulation

_FAINT = 1e-4
_MOST_FINDINGS = 4


def outage_findings(time: Time, plan: Planning, solved: Solved) -> Iterator[str]:
    """The worst moment of each outage and bus, from a solution with slacks of power."""
    model, lacking_kw = solved.model, dict[tuple[int, str], Floats]()
    worst: dict[tuple[int, str], tuple[float, str]] = {}
    for own in model.periods:
        for number, block in own.exposure.blocks:
            recourse = block.site.recourse
            assert recourse is not None
            solution = solution_of(Formulation(model.problem, block), solved.outcome.schedule())
            for slack in block.site.all(PowerSlack):
                given_kw = solution.outputs[slack.name]["power_kw"]
                if given_kw.max() <= _FAINT * slack.unit_kw:
                    continue
                circuit, starts = (
                    block.network.circuit,
                    own.period.steps.start + recourse.first_steps,
                )
                key = number, circuit.buses[circuit.position(slack.bus, slack.pole)]
                by_start = lacking_kw.setdefault(key, np.zeros(time.steps))
                if given_kw.max() > by_start.max() * (1 + _FAINT):
                    after = f" after {recourse.elapsed_steps * time.step_hours:g} h"
                    causes = listing(_limits(block, solution, int(given_kw.argmax()), slack), 8)
                    worst[key] = (
                        float(given_kw.max()),
                        (after if recourse.elapsed_steps else "") + f": {causes}",
                    )
                by_start[starts] = np.maximum(
                    by_start[starts], given_kw * (given_kw > _FAINT * slack.unit_kw)
                )
    for key in sorted(worst, key=lambda key: -worst[key][0])[:_MOST_FINDINGS]:
        (number, bus), (kw, causes) = key, worst[key]
        place = "the bus" if model.network is None else f"bus {bus}"
        yield (
            f"with the plan that comes nearest, the outage of {plan.outage[number].hours:g} h that "
            f"begins {worst_moment(lacking_kw[key], 0, time)} leaves {place} short of "
            f"{figure(kw)} kW{causes}"
        )


def _limits(block: ModelBlock, solution: Solution, step: int, slack: PowerSlack) -> Iterator[str]:
    """What must be served at the bus, and what keeps each supply from giving more."""
    site, circuit, bus = block.site, block.network.circuit, slack.bus
    for demand in site.demands:
        if demand.is_firm and circuit.position(demand.bus) == circuit.position(bus):
            served_kw = -solution.outputs[demand.name]["power_kw"][step]
            yield f"load {demand.name!r} needs {figure(served_kw)} kW"
    for device in site.devices:
        if device.role == "demand" or isinstance(device, PowerSlack):
            continue
        own = wiring.own_schedule(device, solution.outputs[device.name])
        at = {output: float(values[step]) for output, values in own.items()}
        given_kw = at.get("delivered_kw", at["power_kw"])
        if "limit_floor_kwh" in at and at["limit_ceiling_kwh"] > 0:
            spare_kwh = at["energy_kwh"] - at["limit_floor_kwh"]
            is_empty = spare_kwh <= _FAINT * at["limit_ceiling_kwh"]
            yield f"{device.name!r} " + (
                "runs empty" if is_empty else f"gives {figure(given_kw)} kW"
            )
        elif at.get("on", 1) < 0.5:
            yield f"{device.name!r} is off"
        elif "limit_floor_kwh" not in at:
            yield f"{device.name!r} gives {figure(round(given_kw, 6))} kW"
    loading = np.abs(solution.current_a[step]) / circuit.max_current_a
    for line in np.flatnonzero(loading > 1 - _FAINT):
        yield f"line {circuit.line_names[line]} is at its {circuit.max_current_a[line]:g} A"
    voltage_pu = solution.voltage_pu[step]
    if (
        circuit.line_names
        and voltage_pu[at_bus := circuit.position(bus, slack.pole)]
        < circuit.bus_min_pu[at_bus] + _FAINT
    ):
        yield f"its voltage is at {circuit.bus_min_pu[at_bus]:g} pu"
