"""NEM12, the file of interval meter data in Australia (AEMO, Meter Data File Format).

A 200 record opens a channel, each 300 record is one of its days, and 400 records give the quality
of that day's intervals. Its clock is standard time, UTC+10, all year.
"""

from dcopf.base.errors import InputError, unknown
from dcopf.data.files.cells import Cells, Row
from dcopf.data.files.tables import Table

_NO_DATA = "N"


def is_nem12(cells: Cells) -> bool:
    """Retailers often leave out the 100 record."""
    records = [row.cells for row in cells.rows[:3]]
    if records and records[0][0] == "100":
        return len(records[0]) > 1 and records[0][1].upper() == "NEM12"
    return [record[0] for record in records[:2]] == ["200", "300"] and len(records[0]) > 8


def channel_table(cells: Cells, suffix: str) -> Table:
    """The channel with this suffix, such as E1 for energy taken and B1 for energy fed in."""
    rows: list[Row] = []
    suffixes: dict[str, None] = {}
    meter = unit = channel = ""
    minutes = count = 0
    for line, record, _ in cells.rows:
        try:
            if record[0] == "200":
                meter, channel, unit, minutes = record[1], record[4], record[7], int(record[8])
                suffixes[channel], count = None, 1440 // minutes
            elif channel.upper() != suffix.upper():
                continue
            elif record[0] == "300":
                rows += _day(line, record, minutes, [unit, meter])
            elif record[0] == "400" and record[3].startswith(_NO_DATA):
                for row in rows[-count:][int(record[1]) - 1 : int(record[2])]:
                    row.cells[1] = ""
        except (ValueError, IndexError, ZeroDivisionError):
            raise InputError(f"{cells.name}, line {line}: this NEM12 record is damaged") from None
    if not rows:
        raise InputError(f"{cells.name} is a NEM12 file: {unknown('column', suffix, suffixes)}")
    return Table(cells.name, ["time (AEST)", suffix, "unit", "NMI"], [], rows, [], ",", ".")


def _day(line: int, record: list[str], minutes: int, labels: list[str]) -> list[Row]:
    count, day = 1440 // minutes, record[1]
    values, quality = record[2 : 2 + count], "".join(record[2 + count : 3 + count])
    if len(values) < count or quality[:1].isdigit() or values[-1][:1].isalpha():
        raise ValueError
    rows = []
    for number, value in enumerate(values):
        hour, minute = divmod(number * minutes, 60)
        stamp = f"{day[:4]}-{day[4:6]}-{day[6:8]}T{hour:02}:{minute:02}/PT{minutes}M"
        rows.append(Row(line, [stamp, "" if quality.startswith(_NO_DATA) else value, *labels]))
    return rows
