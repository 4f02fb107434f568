"""Networks with three conductors: a positive pole, a neutral and a negative pole.

A port is a pair of conductors at a bus, to which devices connect. Each bipolar bus has three.
"""
