"""Loads, and the ways in which they give way."""
