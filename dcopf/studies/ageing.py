"""What a schedule does to the life of its batteries. Rolling runs report it too."""

from dcopf.analyses.results.ageing import battery_ageing

__all__ = ["battery_ageing"]
