"""What a scenario may do once it has met with something unforeseen."""

from dcopf.case.case import Case, site_of
from dcopf.model.end_prices import with_open_end


def after_surprise(scenario: Case, usual: Case) -> Case:
    """Storage may miss its final charge. In an outage, it also gives what it had held back."""
    site, changed = site_of(scenario), with_open_end(scenario)
    if not (is_outage := site.islanded > site_of(usual).islanded).any():
        return changed
    devices = [
        device.in_unforeseen_outage(site, int(is_outage.argmax())) for device in site.devices
    ]
    is_same = all(new is old for new, old in zip(devices, site.devices, strict=True))
    return changed if is_same else changed.replace(devices=devices)
