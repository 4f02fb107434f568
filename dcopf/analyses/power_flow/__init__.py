"""Power flow: the state of a network that follows from given injections and controls."""
