"""The reduced route: optimise the devices alone, and let a power flow answer for the network."""
