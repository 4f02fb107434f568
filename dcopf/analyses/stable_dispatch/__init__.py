"""Dispatch that keeps a margin of small-signal stability, and the proof of its cost."""
