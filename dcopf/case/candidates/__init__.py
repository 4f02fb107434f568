"""What a case says of planning: what may be built, at what cost, and against which risks."""
