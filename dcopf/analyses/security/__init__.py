"""Whether a schedule survives each contingency, and the dispatch that makes sure of it."""
