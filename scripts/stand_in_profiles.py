"""Write the made-up year and month that stand in for the unprinted data of Alsaidan (2018)."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import lfilter

Floats = NDArray[np.floating[Any]]
FOLDER = Path(__file__).parents[1] / "profiles"
LATITUDE = np.radians(42)
YEAR_NOTE = """\
# Assumed: a made-up year of hours at 42 degrees north, from scripts/stand_in_profiles.py.
# homes, shops: shares of the year's peak. sun, wind: shares of the rating.
"""
MONTH_NOTE = """\
# Assumed: a made-up June of five-minute PV output, as a share of the rating, with passing clouds
# on some days. From scripts/stand_in_profiles.py.
"""


def noise(random: np.random.Generator, count: int, memory: float) -> Floats:
    """Standard normal, and correlated over so many steps."""
    kept = np.exp(-1 / memory)
    return np.asarray(lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(count)))


def bump(hours: Floats, centre: float, width: float) -> Floats:
    return np.asarray(np.exp(-(((hours % 24 - centre + 12) % 24 - 12) ** 2) / (2 * width**2)))


def clear_sky(hours: Floats) -> Floats:
    tilt = np.radians(23.45) * np.sin(2 * np.pi * (hours / 24 - 81) / 365)
    turn = np.cos(2 * np.pi * (hours % 24 - 12) / 24)
    height = np.sin(LATITUDE) * np.sin(tilt) + np.cos(LATITUDE) * np.cos(tilt) * turn
    return np.asarray(height.clip(min=0) ** 1.1)


def year() -> pd.DataFrame:
    random, hours = np.random.default_rng(2018), np.arange(8760) + 0.5
    season = np.cos(2 * np.pi * (hours / 24 - 200) / 365)
    air_c = 11 + 13 * season + 5 * bump(hours, 15, 4) + 3.5 * noise(random, 8760, 72)
    cooling, heating = (air_c - 20).clip(min=0) / 15, (8 - air_c).clip(min=0) / 20
    is_open = np.where(hours // 24 % 7 < 5, 1, 0.45)
    homes = 0.42 + 0.14 * bump(hours, 8, 1.5) + 0.36 * bump(hours, 19.5, 2.3)
    homes *= 1 + 0.55 * cooling + 0.25 * heating + 0.03 * noise(random, 8760, 3)
    shops = 0.4 + 0.5 * is_open * bump(hours, 13.5, 3.6)
    shops *= 1 + 0.6 * cooling + 0.12 * heating + 0.03 * noise(random, 8760, 3)
    clearness = 0.2 + 0.78 / (1 + np.exp(-0.9 - 0.4 * season - 1.6 * noise(random, 8760, 20)))
    speed_m_s = (7 - season) * np.hypot(noise(random, 8760, 14), noise(random, 8760, 14)) / 1.25
    strain = (homes / homes.max() + shops / shops.max()) / 2
    price = (14 + 150 * strain**3) * np.exp(0.2 * noise(random, 8760, 5)) + 22 * strain
    columns = {
        "homes": homes / homes.max(),
        "shops": shops / shops.max(),
        "sun": clear_sky(hours) * clearness,
        "wind": ((speed_m_s**3 - 3**3) / (12**3 - 3**3)).clip(0, 1) * (speed_m_s < 25),
    }
    return pd.DataFrame(columns).round(3).assign(price_per_mwh=price.round(1))


def month() -> pd.DataFrame:
    random, hours = np.random.default_rng(2018), 151 * 24 + (np.arange(30 * 288) + 0.5) / 12
    cover = np.repeat(random.choice([-4, -2.5, -0.8], 30, p=[0.55, 0.3, 0.15]), 288)
    shade = 0.45 / (1 + np.exp(-2.5 * (cover + noise(random, len(hours), 4))))
    return pd.DataFrame({"sun": clear_sky(hours) * (1 - shade)}).round(3)


def texts() -> dict[str, str]:
    return {
        "stand_in_year.csv": YEAR_NOTE
        + year().to_csv(index=False, float_format="%g", lineterminator="\n"),
        "stand_in_clouds.csv": MONTH_NOTE
        + month().to_csv(index=False, float_format="%g", lineterminator="\n"),
    }


if __name__ == "__main__":
    for name, text in texts().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
