"""One small adapter for each solver. Each is imported only when it is needed."""
