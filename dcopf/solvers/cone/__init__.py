"""The cone route: the whole program, relaxed to second-order cones and tightened from there."""
