"""Made-up weather in the layouts of EnergyPlus, PVGIS and NSRDB, checked against pvlib."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pvlib import iotools, irradiance, solarposition

import dcopf
from tests.reading import read

SUN = [round(max(0, 700 * np.sin(np.pi * (hour - 5.5) / 12))) for hour in range(24)]
DAY = {"start": "2026-06-01", "steps": 24}
EPW_HEAD = (
    "LOCATION,Nowhere,-,XXX,made up,0,26.0,50.0,3.0,10\n" + "COMMENTS\n" * 6 + "DATA PERIODS,1\n"
)
EPW = EPW_HEAD + "".join(
    f"1999,6,1,{hour + 1},60,?,{hour},0,0,0,0,0,0,{sun},{sun * 0.9},{sun / 5}" + ",0" * 19 + "\n"
    for hour, sun in enumerate(SUN)
)
PVGIS_HEAD = (
    "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t8.000\n"
    "Elevation (m):\t250\n"
)
PVGIS_HOURLY = (
    f"{PVGIS_HEAD}Radiation database:\tX\n\n\nSlope: 30 deg. \nAzimuth: -10 deg. \n"
    "time,P,G(i),T2m\n"
    + "".join(f"20260601:{hour:02}10,{sun * 2},{sun},9\n" for hour, sun in enumerate(SUN))
    + "\nG(i): irradiance (W/m2)\n\nPVGIS\n"
)
PVGIS_TMY = (
    f"{PVGIS_HEAD}month,year\n"
    + "".join(f"{month},2009\n" for month in range(1, 13))
    + "time(UTC),T2m,G(h),Gb(n),Gd(h)\n"
    + "".join(f"20090601:{hour:02}00,9,{sun},-0.0,{sun}\n" for hour, sun in enumerate(SUN))
)
NSRDB = (
    "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units\n"
    "NSRDB,1,40.5,-108.5,-7,2000,-7,w/m2\nYear,Month,Day,Hour,Minute,Temperature,GHI\n"
) + "".join(f"2026,6,1,{hour},30,{hour},{sun}\n" for hour, sun in enumerate(SUN))


def sun(tmp_path, text, column, zone=None, **keys):
    return read(
        tmp_path, text, column, key="irradiance_w_m2", time=DAY | {"timezone": zone}, **keys
    )


def test_epw_hour_one_begins_at_midnight_of_any_year(tmp_path):
    assert sun(tmp_path, EPW, "GHI") == sun(tmp_path, EPW, "ghi", "Asia/Riyadh") == SUN
    assert read(tmp_path, EPW, "temp_air", key="temperature_c", time=DAY) == list(range(24))


def test_a_tilted_plane_agrees_with_pvlib(tmp_path):
    weather, site = iotools.read_epw(io.StringIO(EPW), coerce_year=1999)
    middle = weather.index + pd.Timedelta(minutes=30)
    position = solarposition.get_solarposition(middle, site["latitude"], site["longitude"])
    angles = position[["apparent_zenith", "azimuth"]].to_numpy().T
    light = weather[["dni", "ghi", "dhi"]].to_numpy().T
    beyond = irradiance.get_extra_radiation(middle).to_numpy()
    plane = irradiance.get_total_irradiance(40, 250, *angles, *light, beyond, model="haydavies")
    ours = sun(tmp_path, EPW, "poa", tilt_deg=40, azimuth_deg=250)
    assert ours == pytest.approx(plane["poa_global"])
    assert sum(ours[12:]) > 1.5 * sum(ours[:12])  # it faces west


def test_pvgis(tmp_path):
    assert sun(tmp_path, PVGIS_HOURLY, "poa", "UTC", tilt_deg=30, azimuth_deg=170) == SUN
    power_kw = read(tmp_path, PVGIS_HOURLY, "P", time=DAY | {"timezone": "UTC"})
    assert power_kw == pytest.approx(np.array(SUN) * 2 / 1000)
    assert sun(tmp_path, PVGIS_TMY, "G(h)", "UTC") == SUN
    assert sun(tmp_path, PVGIS_TMY, "ghi", "Europe/Rome", fill="zero") == [0, 0, *SUN[:-2]]


def test_the_epw_of_pvgis_agrees_with_its_csv(tmp_path):
    epw = EPW.replace("COMMENTS\n", "COMMENTS 2,Irradiance Time Offset (h):-0.8\n", 1)
    head = PVGIS_HEAD.replace("45.000", "26.0").replace("8.000", "50.0")
    csv = f"{head}Irradiance Time Offset (h): 0.2\ntime(UTC),G(h),Gb(n),Gd(h)\n" + "".join(
        f"19990601:{hour:02}00,{sun},{sun * 0.9},{sun / 5}\n" for hour, sun in enumerate(SUN)
    )
    plane = {"tilt_deg": 30, "azimuth_deg": 90}
    assert sun(tmp_path, epw, "poa", "UTC", **plane) == sun(tmp_path, csv, "poa", "UTC", **plane)


def test_tmy3_agrees_with_pvlib(tmp_path):
    path = Path(iotools.__file__).parents[1] / "data" / "723170TYA.CSV"
    weather, _ = iotools.read_tmy3(path, coerce_year=2026)
    year = {"start": "2026-01-01", "steps": 8760}
    for column, key in (("ghi", "irradiance_w_m2"), ("temp_air", "temperature_c")):
        ours = read(tmp_path, None, column, key=key, time=year, name=path)
        assert ours == pytest.approx(weather[column].tolist())


def test_nsrdb_keeps_standard_time(tmp_path):
    assert sun(tmp_path, NSRDB, "ghi") == SUN
    assert sun(tmp_path, NSRDB, "ghi", "America/Denver", fill="zero") == [0, *SUN[:-1]]


@pytest.mark.parametrize(
    ("text", "column", "keys", "message"),
    [
        (EPW.replace(f",{SUN[9]},", ",9999,"), "ghi", {}, "no value from 2026-06-01 09:00"),
        (EPW, "poa", {}, "needs tilt_deg and azimuth_deg"),
        (EPW, "ghi", {"tilt_deg": 30}, 'need column = "poa"'),
        (PVGIS_HOURLY, "poa", {"tilt_deg": 10}, "is for tilt_deg = 30 and azimuth_deg = 170"),
        (PVGIS_TMY, "ghi", {}, r"\[time\] needs a timezone"),
        ("YEAR,MO,DY,SUN\n2026,6,1,5.1\n2026,6,2,6\n", "sun", {}, "daily values are too coarse"),
    ],
)
def test_what_would_mislead_is_refused(tmp_path, text, column, keys, message):
    with pytest.raises(dcopf.InputError, match=message):
        sun(tmp_path, text, column, **keys)
