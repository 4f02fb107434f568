"""Uncertainty: sets of scenarios, and dispatch under them."""
