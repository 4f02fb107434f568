"""The solver-neutral optimisation problem, and the means to build one in whole blocks."""
