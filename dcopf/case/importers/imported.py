"""What every importer hands back."""

from dataclasses import dataclass

from dcopf.case.case import Case


@dataclass(frozen=True)
class Imported:
    """The result of `from_matpower` or `from_pandapower`: a case, and what the import changed."""

    case: Case
    """The case, with one step of one hour. Its description repeats `dropped` and `assumed`."""
    dropped: tuple[str, ...]
    """A message for each part of the source that the case does not hold."""
    assumed: tuple[str, ...]
    """A message for each value that the case needs and the source does not give."""
