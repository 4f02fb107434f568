"""The cheapest schedule of a case, or why it has none."""
