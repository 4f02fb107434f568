"""A frame for each device, made when it is first asked for."""

from collections import UserDict
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats


class Columns(NamedTuple):
    values: Mapping[str, Floats]
    steps: pd.Index

    def frame(self) -> pd.DataFrame:
        table = np.array(list(self.values.values()), np.float64).reshape(-1, len(self.steps)).T
        return frame_of(table, self.steps, list(self.values))


class Details(UserDict[str, Any]):
    """Making a thousand frames would take longer than finding the schedule."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        if isinstance(own := self.data[name], Columns):
            own = self.data[name] = own.frame()
        assert isinstance(own, pd.DataFrame)
        return own

    def __repr__(self) -> str:
        return repr(dict(self))


def held_by(details: Mapping[str, pd.DataFrame], name: str) -> Mapping[str, Floats] | pd.DataFrame:
    """The device's frame, or what that will hold."""
    own = details.data[name] if isinstance(details, Details) else details[name]
    return own.values if isinstance(own, Columns) else own


def columns_of(details: Mapping[str, pd.DataFrame], name: str) -> Mapping[str, Floats]:
    own = held_by(details, name)
    return frame_columns(own) if isinstance(own, pd.DataFrame) else own


def frame_columns(frame: pd.DataFrame) -> dict[str, Floats]:
    return dict(zip(frame.columns.tolist(), frame.to_numpy(np.float64).T, strict=True))


def frame_of(values: Floats, index: pd.Index, columns: list[str]) -> pd.DataFrame:
    # Adding 0 turns −0 into 0.
    return pd.DataFrame(values + 0.0, index, labels(tuple(columns)).view(), copy=False)


@lru_cache(maxsize=64)
def labels(names: tuple[str, ...], title: str | None = None) -> Any:
    """Making an index of texts takes longer than all the rest of a frame."""
    return pd.Index(list(names), name=title)
