"""A module for each device: its fields, its equations, and its own audit of them."""
