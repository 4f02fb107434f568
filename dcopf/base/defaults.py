"""Defaults that the API and the command line share, apart so that `--help` imports no solver."""

GAP = 1e-4
TIME_LIMIT_S = 300.0
PLAN_GAP = 1e-3
DROOP_PU = (0.01, 0.2)
