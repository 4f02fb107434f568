"""Stored energy: batteries and electric vehicles."""
