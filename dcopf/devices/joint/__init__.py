"""Constraints on several devices together."""
