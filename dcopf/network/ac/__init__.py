"""Balanced three-phase feeders, alone or beside monopolar DC parts."""
