"""The constraints and objectives that users write themselves."""
