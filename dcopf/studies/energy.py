"""Where the energy of a schedule comes from, and where it goes."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dcopf.analyses.results.details import columns_of
from dcopf.analyses.results.result import Result
from dcopf.case.case import Case
from dcopf.devices.base import Device
from dcopf.studies.solved import case_of

LINE_LOSSES, CONVERTER_LOSSES = "line_losses", "converter_losses"


@dataclass(frozen=True, eq=False, kw_only=True)
class EnergyBalance:
    """The energy of a schedule over its whole horizon. What is supplied equals what is used.

    Trade is counted at the meter, and any other device on its own side of its converter.
    """

    supplied_kwh: "pd.Series[float]"
    """What each kind of device gives. For `grid` it is bought, and for `battery` discharged."""
    used_kwh: "pd.Series[float]"
    """What each kind of device takes, and then `line_losses` and `converter_losses`."""
    curtailed_kwh: float
    """The energy that PV and wind could have given, but did not."""
    curtailed_share: float
    """That energy as a share of all that they could have given. It is NaN if that is nothing."""
    self_sufficiency: float
    """The share of the site's consumption that is not bought, from 0 to 1. Consumption is the
    demand served, the losses, and what storage takes beyond what it gives back. The share is NaN
    if the site has no demand."""


def energy_balance(result: Result) -> EnergyBalance:
    """Add up the energy that each kind of device gives and takes.

    Parameters
    ----------
    result : Result
        A schedule that holds its case.

    Returns
    -------
    EnergyBalance
        Energies in kWh, with the curtailment and the self-sufficiency.

    Examples
    --------
    >>> result = dcopf.solve(dcopf.load_case("six_bus_outage"))
    >>> balance = dcopf.studies.energy_balance(result)
    >>> round(float(balance.supplied_kwh.sum() - balance.used_kwh.sum()), 3) == 0
    True
    """
    case, hours = case_of(result), result.time.step_hours
    devices = [device for device in case.devices if device.role != "link"]
    all_own_kw = own_powers_kw(case, result)
    own_kw = all_own_kw[[device.name for device in devices]]
    given_kwh, taken_kwh = (hours * (sign * own_kw).clip(lower=0).sum() for sign in (1, -1))
    losses_kwh = {
        LINE_LOSSES: result.loss_kwh,
        CONVERTER_LOSSES: hours * float((all_own_kw - result.power_kw).to_numpy().sum()),
    }
    kinds = np.array([device.kind for device in devices])
    supplied_kwh, used_kwh = (
        kwh.groupby(kinds, sort=False).sum() for kwh in (given_kwh, taken_kwh)
    )

    curtailed_kwh = hours * curtailed_powers_kw(case, result).sum()
    available_kwh = float(curtailed_kwh.sum() + given_kwh.loc[curtailed_kwh.index].sum())
    net_use_kwh = taken_kwh - given_kwh
    served_kwh = net_use_kwh.loc[[d.name for d in devices if d.role == "demand"]].sum()
    stores = [d.name for d in devices if d.role != "demand" and d.name in result.energy_kwh]
    consumed_kwh = served_kwh + max(net_use_kwh.loc[stores].sum(), 0) + sum(losses_kwh.values())
    bought_kwh = given_kwh.loc[[d.name for d in devices if _trades(d, result)]].sum()
    return EnergyBalance(
        supplied_kwh=supplied_kwh,
        used_kwh=pd.concat([used_kwh, pd.Series(losses_kwh)]),
        curtailed_kwh=float(curtailed_kwh.sum()),
        curtailed_share=float(curtailed_kwh.sum()) / available_kwh if available_kwh else math.nan,
        self_sufficiency=float(max(1 - bought_kwh / consumed_kwh, 0))
        if served_kwh > 0
        else math.nan,
    )


def own_powers_kw(case: Case, result: Result) -> pd.DataFrame:
    """What each device gives at its meter, or else on its own side of its converter."""
    columns = {}
    at_buses_kw = result.power_kw[[device.name for device in case.devices]].to_numpy(np.float64)
    for device, at_bus_kw in zip(case.devices, at_buses_kw.T, strict=True):
        own = columns_of(result.details, device.name)
        if device.role == "link":
            columns[device.name] = 0 * at_bus_kw
        elif _trades(device, result):
            columns[device.name] = own["import_kw"] - own["export_kw"]
        else:
            columns[device.name] = at_bus_kw + own.get("converter_loss_kw", 0)
    return pd.DataFrame(columns, result.power_kw.index)


def curtailed_powers_kw(case: Case, result: Result) -> pd.DataFrame:
    """A column for each source that can be curtailed."""
    details = {
        d.name: columns_of(result.details, d.name) for d in case.devices if d.role == "supply"
    }
    columns = {name: own["curtailed_kw"] for name, own in details.items() if "curtailed_kw" in own}
    return pd.DataFrame(columns, result.power_kw.index, dtype=np.float64).clip(lower=0)


def _trades(device: Device, result: Result) -> bool:
    return {"import_kw", "export_kw"} <= columns_of(result.details, device.name).keys()
