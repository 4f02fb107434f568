"""Read one column of a file that a test has made, as a case does."""

import pandas as pd

import dcopf


def read(folder, content, column="load", *, key="demand_kw", time=None, name="data.csv", **keys):
    path = folder / name
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    source = dcopf.Column(file=path, column=column, **keys)
    array = {"rated_kw": 1, "irradiance_w_m2": 0, "temperature_c": 0}
    if key == "demand_kw":
        device = dcopf.Load(name="x", demand_kw=source)
    elif key == "buy_price":
        device = dcopf.Grid(name="x", max_import_kw=1, max_export_kw=0, buy_price=source)
    else:
        device = dcopf.PV(name="x", array=dcopf.PVArray(**array | {key: source}))
    grid = dcopf.Time(**{"step_minutes": 60, "steps": 3} | (time or {}))
    device = dcopf.Case(time=grid, devices=[device]).device("x")
    return getattr(device.array if key in array else device, key).tolist()


def hours(count, start="2026-03-14 10:00", form="%Y-%m-%d %H:%M", freq="h"):
    return list(pd.date_range(start, periods=count, freq=freq).strftime(form))


def rows(header, *columns, separator=","):
    """A column that is text, and no list, is the same in each row."""
    count = max(len(column) for column in columns if not isinstance(column, str))
    cells = [[column] * count if isinstance(column, str) else column for column in columns]
    lines = (separator.join(map(str, row)) for row in zip(*cells, strict=True))
    return "\n".join([header, *lines]) + "\n"
