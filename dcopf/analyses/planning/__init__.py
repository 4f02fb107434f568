"""Choose what to build, on the devices and the program of dispatch."""
