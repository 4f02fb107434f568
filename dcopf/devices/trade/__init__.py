"""Buying and selling: the grid tie, and neighbours behind it."""
