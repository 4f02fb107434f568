"""A solved case: its frames, their audit, and their files."""
