"""One offline page that tells a result."""
