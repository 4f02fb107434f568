"""MATPOWER files, and those of MatACDC and PowerModelsACDC, which add a DC grid."""

from dcopf.case.importers.matpower.reading import from_matpower

__all__ = ["from_matpower"]
