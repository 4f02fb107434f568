"""The network's response to small disturbances: its state equations and their modes."""
