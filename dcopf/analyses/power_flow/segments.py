"""A droop curve as a sum of straight droops, each between limits of its own."""

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.devices.droop_curve import DroopCurve


def segments_of(
    curve: DroopCurve, power_kw: Floats, voltage_pu: Floats, min_kw: Floats, max_kw: Floats
) -> Floats:
    """The fields of `Droops` as layers, with a column for each segment that is not level.

    The one at the highest voltages counts from 0, and each other one from where it takes over.
    Where `voltage_pu` is NaN, they add up to `power_kw`, within the limits.
    """
    is_setting, slopes, columns = ~np.isnan(voltage_pu), curve.slopes(), []
    for number, (first_pu, last_pu, offset_kw, gain) in enumerate(slopes, 1):
        about_pu = min(max(first_pu, 0), last_pu)
        own_kw, least_kw, most_kw = (
            power_kw + np.where(is_setting, offset_kw - gain * rise_pu, 0)
            for rise_pu in (about_pu, last_pu, first_pu)
        )
        least_kw, most_kw = least_kw.clip(min_kw, max_kw), most_kw.clip(min_kw, max_kw)
        is_reached, base_kw = least_kw < most_kw, least_kw if number < len(slopes) else 0
        columns.append(
            [
                np.where(is_reached, own_kw, least_kw) - base_kw,
                np.nan_to_num(voltage_pu + about_pu),
                gain * is_reached,
                least_kw - base_kw,
                most_kw - base_kw,
            ]
        )
    return np.stack(columns, axis=2)
