"""Sizes beyond which input is refused at once, rather than after memory has run out."""

MOST_FILE_BYTES = 200_000_000
MOST_STEPS = 2_000_000
MOST_LINES = 200_000
MOST_VALUES = 50_000_000
"""Of steps times the number of devices, or of buses."""
MOST_BIPOLAR_BUSES = 1500
"""Their matrices are dense."""
