"""Sizes beyond which input is refused at once, rather than after memory has run out."""

MOST_FILE_BYTES = 200_000_000
MOST_STEPS = 2_000_000
MOST_LINES = 200_000
MOST_VALUES = 50_000_000
"""Of steps times the number of devices, or of buses."""
MOST_BIPOLAR_BUSES = 1500
"""Their matrices are dense."""
MOST_SOLVES = 1_000_000
"""Of the points of a sweep, and of scenarios."""
MOST_REDUCED = 50_000
"""Of the scenarios that are reduced: the time grows with the square of their number."""
MOST_FRONT_POINTS = 10_000
MOST_LEVELS = 32
TOO_DEEP = f"lists and tables lie more than {MOST_LEVELS} deep in each other"


def is_too_deep(value: object) -> bool:
    """Code that walks such a value would overflow its stack."""
    level = [value]
    for _ in range(MOST_LEVELS + 1):
        nested = {id(item): item for item in level if isinstance(item, dict | list | tuple)}
        if not nested:
            return False
        level = [
            item
            for own in nested.values()
            for item in (own.values() if isinstance(own, dict) else own)
            if type(item) is not float
        ]
    return True
