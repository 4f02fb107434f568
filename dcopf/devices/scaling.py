"""Copies of records with some of their keys multiplied, as when prices escalate."""

from typing import TypeVar

from dcopf.data.schema.record import Record
from dcopf.data.schema.time import Time

_Record = TypeVar("_Record", bound=Record)


def scaled(record: _Record, factor: float, time: Time, *keys: str) -> _Record:
    """Each key holds a number or a series."""
    return record.model_copy(
        update={key: factor * time.levels(getattr(record, key)) for key in keys}
    )
