"""pandapower nets, and their JSON files. pandapower itself is never imported."""

from dcopf.case.importers.pandapower.reading import from_pandapower

__all__ = ["from_pandapower"]
