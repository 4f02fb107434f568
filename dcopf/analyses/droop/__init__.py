"""Droop set-points and gains that hold over scenarios and contingencies."""
