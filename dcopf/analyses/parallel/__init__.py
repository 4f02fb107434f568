"""Long runs: on many processes or a cluster, saved as they go."""
