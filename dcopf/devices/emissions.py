"""What a device emits, as its output `emissions_kg` at each step."""

from collections.abc import Iterator, Mapping

import numpy as np

from dcopf.base.checks import Check
from dcopf.devices.base import Device, Power, Schedule
from dcopf.devices.site import Site

EMISSIONS = "emissions_kg"


def emitted_kg(device: Device, own: Mapping[str, Power], site: Site) -> dict[str, Power]:
    """Empty if it has no emission factor. A unit that reports no `on` is always on."""
    amounts = [
        (own[output] if output != "on" or output in own else 0 * own["power_kw"] + 1)
        * (site.time.values(rate) * site.time.step_hours)
        for output, rate in device.output_emission_rates(site).items()
    ]
    return {EMISSIONS: sum(amounts[1:], amounts[0])} if amounts else {}


def emission_checks(device: Device, own: Schedule, site: Site) -> Iterator[Check]:
    """As the power that would explain the error, so that the tolerance of powers applies."""
    if rates := device.output_emission_rates(site):
        kg_per_kw = max(float(np.max(np.abs(rate))) for rate in rates.values()) or 1
        error_kg = np.abs(own[EMISSIONS] - emitted_kg(device, own, site)[EMISSIONS])
        yield Check("balance_kw", "emissions", error_kg / (kg_per_kw * site.time.step_hours))


def emission_warnings(kg_per_kwh: object, site: Site) -> Iterator[str]:
    """For a device that burns fuel or buys power."""
    if kg_per_kwh is None:
        if site.remembered(_counts_emissions):
            yield "emissions_kg_per_kwh: is missing, so it counts as clean; give 0 if it is"
    elif (mean := float(site.time.values(kg_per_kwh).mean())) > 5:
        yield f"emissions_kg_per_kwh: its mean is {mean:.4g}; is it in g/kWh?"


def _counts_emissions(site: Site) -> bool:
    return any(device.output_emission_rates(site) for device in site.devices)
