"""Mixed-integer linear programs that enclose the exact one."""
