"""What every importer hands back."""

from dataclasses import dataclass

from dcopf.case.case import Case


@dataclass(frozen=True)
class Imported:
    case: Case
    """One step of an hour. Its description repeats the two lists below."""
    dropped: tuple[str, ...]
    """What the source holds and the case does not."""
    assumed: tuple[str, ...]
    """What the case needs and the source does not give."""
