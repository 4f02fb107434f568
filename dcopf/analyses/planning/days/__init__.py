"""The periods on which a plan is made: the whole horizon, or days that stand for it."""
