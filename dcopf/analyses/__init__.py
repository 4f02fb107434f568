"""What can be asked of a case, and the results."""
