"""Files that are not one plain table, rearranged into one."""
