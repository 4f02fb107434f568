"""A whole case: checked as one, read from a file, and turned into a program."""
