"""What may be built: as open choices, as variables, and as ordinary devices and lines."""
