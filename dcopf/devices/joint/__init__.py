"""Rules that tie several devices together."""
