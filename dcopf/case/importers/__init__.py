"""Networks from the files and objects of other tools."""
