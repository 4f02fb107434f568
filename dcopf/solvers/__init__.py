"""An adapter for each solver, and the strategies that combine them. No device is known here."""
