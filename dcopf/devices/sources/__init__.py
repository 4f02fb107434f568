"""Generation: PV, wind and dispatchable generators."""
