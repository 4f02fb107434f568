"""From a case to a program: blocks, their constraints and their objective."""
