"""Buying and selling: the grid connection, and neighbours behind it."""
