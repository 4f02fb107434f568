"""What the loss of each line or device would do to a given schedule."""
