"""The states that a device declares: where they begin, and how they are audited."""

from collections.abc import Iterator

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.checks import Check, Kind
from dcopf.devices.base import Device, Outputs, Schedule
from dcopf.devices.declarations import State
from dcopf.devices.horizon_end import FINAL_SHORTFALL, shortfall_costs, shortfall_price
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.solvers.program.expression import Expression


def _declared(device: Device, site: Site) -> Iterator[State]:
    """Where the horizon repeats, a state with no end of its own wraps, unless it is energy."""
    for state in device.carried_states(site) or ():
        is_open = state.final is None and not (state.is_self_managed or state.is_energy)
        yield state._replace(initial=None, wraps=True) if site.time.repeats and is_open else state


def starting_states(device: Device, site: Site) -> dict[str, State]:
    """By output. In a rolling window each begins where the steps before it ended."""
    states = {state.output: state for state in _declared(device, site)}
    for output, state in states.items() if site.window.first_step else ():
        if not state.is_self_managed:
            last = site.window.last(device.name, output)
            if output == "power_kw" and device.losses:
                last += site.window.last(device.name, "converter_loss_kw")
            states[output] = state._replace(initial=last)
    return states


def misdeclared(model: DeviceModel, outputs: Outputs) -> Iterator[str]:
    """A state that bypasses the model would start anew in each window and each outage."""
    for output, state in model.states.items():
        if output not in outputs:
            yield f"its state {output!r} is none of its outputs"
        elif not state.is_self_managed and f"previous_{output}" not in model.linked:
            yield f"formulate must take the earlier value of {output!r} from model.previous"


def with_previous(device: Device, own: Schedule, site: Site) -> Schedule:
    """With `previous_…` of each state. The schedule of a contingency has them already."""
    found = {}
    for state in _declared(device, site):
        if (key := f"previous_{state.output}") not in own:
            assert not isinstance(state.initial, Expression)
            found[key] = before = (values := own[state.output]).copy()
            before[..., 1:] = values[..., :-1]
            if state.wraps:
                before[..., 0] = values[..., -1]
            elif state.initial is not None:
                before[..., :1] = state.initial
    return {**own, **found} if found else own


def _ends(device: Device, own: Schedule, site: Site) -> Iterator[tuple[State, float]]:
    """Each state whose final value the device leaves to others, and what its last lacks of that."""
    for state in device.carried_states(site) or ():
        is_contingency = f"previous_{state.output}" in own
        if not (state.final is None or state.is_self_managed or is_contingency):
            yield state, float(state.final - own[state.output][-1])


def final_checks(device: Device, own: Schedule, site: Site) -> Iterator[Check]:
    for state, lacking in _ends(device, own, site):
        if shortfall_price(state, site) is None:
            excess = np.zeros(site.time.steps)
            excess[-1] = lacking if state.may_end_above else abs(lacking)
            kind: Kind = "limit_kw" if state.output.endswith("_kw") else "energy_kwh"
            yield Check(kind, f"{state.output} final", excess)


def final_costs(device: Device, own: Schedule, site: Site) -> dict[str, Floats]:
    if site.shortfall_price is None:
        return {}
    costs = [shortfall_costs(state, site, lacking) for state, lacking in _ends(device, own, site)]
    return {FINAL_SHORTFALL: np.sum([c[FINAL_SHORTFALL] for c in costs], axis=0)} if costs else {}
