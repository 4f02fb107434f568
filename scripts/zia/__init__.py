"""The parts of reproduce_zia.py. Tables and figures are numbered as in Zia et al. (2019)."""
