"""Validated, immutable records, and the kinds of field they hold."""
