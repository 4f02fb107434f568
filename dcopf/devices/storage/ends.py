"""Where a battery's charge begins and ends, over the horizon and in each rolling window."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, floats
from dcopf.devices.base import Outputs, Schedule
from dcopf.devices.declarations import State
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.devices.storage.charge_limits import ChargeLimits, charge_limits, last_of
from dcopf.devices.storage.final_charge import FinalCharge

if TYPE_CHECKING:
    from dcopf.devices.storage.battery import Battery

_FAINT = 1e-9


class End(NamedTuple):
    """Each form of `soc_final`, spelt out."""

    soc: Any
    """None if it is free, or equal to a first state that is yet to be chosen."""
    may_be_above: bool = False
    value_per_kwh: float = 0

    def gives_way(self, limits: ChargeLimits, below: Floats, above: Floats) -> Any:
        """Whether it lies at a limit that the last state is outside of, by these amounts."""
        is_lowest, is_highest = (
            self.soc <= last_of(limits.lowest),
            self.soc >= last_of(limits.highest),
        )
        return is_lowest & (below > 0) | is_highest & (above > 0)


def end_of(battery: "Battery", site: Site) -> End:
    return site.remembered(_end, battery)


def _end(battery: "Battery", site: Site) -> End:
    final = battery.soc_final
    if isinstance(final, FinalCharge):
        lowest = last_of(charge_limits(site.in_whole(battery), site.whole).lowest)
        return End(None if final.min is None else max(final.min, lowest), True, final.value_per_kwh)
    if isinstance(final, str) or battery.is_cyclic:
        return End(None)
    return End(_as_it_began(battery, site) if final is None else final)


def _as_it_began(battery: "Battery", site: Site) -> Any:
    limits = charge_limits(battery, site)
    return np.minimum(
        np.maximum(battery.soc_initial, last_of(limits.lowest)), last_of(limits.highest)
    )


def window_ends(battery: "Battery", site: Site) -> dict[str, Any]:
    """Its keys in a rolling window."""
    window, final = site.window, battery.soc_final
    if not battery.is_cyclic and final is None:
        final = float(_as_it_began(site.in_whole(battery), site.whole))
    if not window.first_step:
        return {"soc_final": final}
    if battery.is_cyclic:
        final = float(window.past(battery.name, "soc_initial")[0])
    return {"soc_initial": window.last(battery.name, "soc"), "soc_final": final}


def energy_state(battery: "Battery", site: Site) -> State:
    (eta_in, eta_out), full_kwh = battery.efficiencies, battery.usable_kwh(site)
    end, first = end_of(battery, site), battery.soc_initial
    final, rise_kw, fall_kw = end.soc, np.inf, np.inf
    if battery.name in site.concessions.returning:
        final = None
    elif site.window.is_last:
        if final is not None and (margins := site.concessions.margins.get(battery.name)):
            is_let_go = end.gives_way(
                charge_limits(battery, site), margins.below[-1], margins.above[-1]
            )
            final = None if is_let_go else final
    elif final is not None:
        real, ahead = site.in_whole(battery), slice(site.steps.stop, None)
        ratings_kw = real.max_charge_kw, real.max_discharge_kw
        rise_kw, fall_kw = (site.whole.time.values(kw)[ahead].mean() for kw in ratings_kw)
    elif not battery.is_cyclic:  # a free end is for the last window; the others leave it something
        final = min(_as_it_began(site.in_whole(battery), site.whole), _still_useful(battery, site))
    return State(
        "energy_kwh",
        initial=None if isinstance(first, str) else first * full_kwh,
        final=None if final is None else final * full_kwh,
        kwh_per_unit=1 / eta_in,
        max_rise_per_hour=rise_kw * eta_in,
        max_fall_per_hour=fall_kw / eta_out + battery.self_discharge_per_hour * full_kwh,
        is_self_managed=True,  # capacity that fades takes its share of the charge with it
        may_end_above=end.may_be_above,
        prices_shortfall=True,
    )


def _still_useful(battery: "Battery", site: Site) -> float:
    """The state of charge that the load after a window could use up."""
    real, forecast = site.in_whole(battery), site.window.forecast or site.whole
    wanted_kw = forecast.net_load_kw.clip(0, forecast.time.values(real.max_discharge_kw))
    drawn_kwh = wanted_kw[site.steps.stop :].sum() * site.time.step_hours / battery.efficiencies[1]
    lowest = last_of(charge_limits(real, site.whole).lowest)
    return float(lowest + drawn_kwh / (battery.usable_kwh(site) or np.inf))


def choose_first_state(battery: "Battery", model: DeviceModel) -> Outputs:
    """It must suit the last step, after which it comes again."""
    site = model.site
    real, whole = site.in_whole(battery), site.whole.time
    low, high = whole.values(real.soc_min)[-1:], whole.values(real.soc_max)[-1:]
    soc = model.builder.variables(low, high, name="soc_initial")
    kwh = soc * battery.usable_kwh(site)
    is_open = battery.name in site.concessions.returning or not battery.returns_to_first_state
    final = None if is_open else kwh
    model.states = {"energy_kwh": model.states["energy_kwh"]._replace(initial=kwh, final=final)}
    return {"soc_initial": soc.repeated(site.time.steps) * np.eye(1, site.time.steps)[0]}


def final_lack_kwh(battery: "Battery", schedule: Schedule, site: Site) -> Floats:
    """For the audit: what the last state lacks of the final one."""
    end, limits, last = (
        end_of(battery, site),
        charge_limits(battery, site),
        schedule["soc"][..., -1:],
    )
    returns = battery.is_cyclic and battery.returns_to_first_state
    wanted = battery.first_soc(schedule) if returns else last
    if end.soc is not None and np.abs(last - (wanted := end.soc)).max() > _FAINT:
        outside = last_of(limits.lowest) - last, last - last_of(limits.highest)
        wanted = np.where(end.gives_way(limits, *outside), last, end.soc)
    return floats((wanted - last) * battery.faded_kwh(schedule, site)[..., -1:])
