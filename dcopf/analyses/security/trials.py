"""Simple responses to a contingency, which a power flow can try at all steps at once.

Where one of them passes the audit, no optimisation is needed.
"""

from collections.abc import Sequence
from typing import NamedTuple

from dcopf.analyses.security.flows import SetPoints
from dcopf.analyses.security.readiness import Readiness
from dcopf.base.arrays import Floats
from dcopf.devices import wiring
from dcopf.devices.base import Device
from dcopf.devices.droop import is_enforced
from dcopf.devices.site import Site
from dcopf.model.ride_through import RideThrough
from dcopf.model.spec import among_devices

# Of what stores can give. Too little overloads the lines, and too much raises the voltages.
_SHARES = 0, 0.5, 0.25


def has_power_flow(site: Site) -> bool:
    has_lines = site.circuit is not None and len(site.circuit.buses) > 1
    return has_lines and all(
        len(wiring.buses(device, site)) == 1 or device.power_transfer() for device in site.devices
    )


def may_try(ride_through: RideThrough) -> bool:
    """Not where a power flow would miss some limit that holds in a contingency."""
    normal, site = ride_through.normal, ride_through.normal.site
    responses = ride_through.responses(ride_through.phases[0])
    return (
        has_power_flow(site)
        and not any(constraint.in_contingencies for constraint in normal.constraints)
        and not among_devices(Site(site.time, tuple(responses)))
        and all(_is_plain(device, site) for device in responses)
    )


def _is_plain(device: Device, site: Site) -> bool:
    if is_enforced(device):
        return False
    if device.role != "demand":
        return True
    usual = device.default_set_point(site)
    follows_voltage = usual.current_share or usual.resistance_share
    return device.forecast_demand(site) is not None and not (device.losses and follows_voltage)


class Trials(NamedTuple):
    """Sources keep their schedule, or give only what their droop asks for."""

    of_all_demand: Sequence[SetPoints] = ()
    """In these, stores rest."""
    of_firm_demand: Sequence[SetPoints] = ()
    """In these, stores may give what lasts for the whole ride-through."""


def trials_of(scheduled: SetPoints, ride_through: RideThrough, ready: Readiness) -> Trials:
    site = scheduled.site
    responses = {d.name: d for d in ride_through.responses(ride_through.phases[0])}
    all_kw, firm_kw, sources = dict[str, Floats](), dict[str, Floats](), []
    for device in site.devices:
        response, states = responses.get(device.name), device.carried_states(site) or ()
        if response and (demand := response.forecast_demand(site)):
            all_kw[device.name] = -demand.kw
            firm_kw |= {} if demand.firm_kw is None else {device.name: -demand.firm_kw}
        elif response is None or any(state.is_energy for state in states):
            all_kw[device.name] = site.time.values(0)
        elif device.role == "supply":
            sources.append(device.name)
    whole, firm = scheduled.with_powers(all_kw), scheduled.with_powers(all_kw | firm_kw)
    hours, least = ride_through.hours, firm.at_least_power(sources)
    stores_kw = {
        device.name: device.lasting_kw(ready.usable_kwh[device.name], hours, site)
        for device in ride_through.responses((0.0, hours))
        if device.name in ready.usable_kwh
    }
    of_firm = [least.with_stores(stores_kw, share) for share in (_SHARES if stores_kw else (0,))]
    return Trials(
        (whole, whole.at_least_power(sources)), [*of_firm, firm.with_stores(stores_kw, 1)]
    )
