"""Tables, time, series and records."""
