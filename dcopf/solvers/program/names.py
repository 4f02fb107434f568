"""The names of a program's variables and constraints, kept by whole arrays."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Indices, Mask


class Label(NamedTuple):
    """Of the variables or constraints that one call added."""

    owner: str
    name: str
    positions: Indices
    where: Mask | None = None
    """Which elements of a larger array they are."""
    members: Sequence[str] = ()
    """The name of each row of that array, such as a bus."""

    def element_names(self) -> Iterator[str]:
        """Such as `battery.energy_balance(3)`, or `network.power_balance(north,3)`."""
        stem = ".".join(filter(None, [self.owner, self.name]))
        is_there = np.ones(self.positions.shape, np.bool_) if self.where is None else self.where
        for first, *others in np.argwhere(is_there).tolist():
            index = self.members[first] if self.members else first, *others
            yield f"{stem}({','.join(map(str, index))})"


def names_of(labels: Iterable[Label], count: int) -> list[str]:
    """A name for each position. Of two labels for one position, the later counts."""
    names = np.empty(count, dtype=object)
    for label in labels:
        names[label.positions.ravel()] = list(label.element_names())
    return list(names)
