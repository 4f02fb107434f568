"""Small-signal stability of a schedule or a power flow."""
