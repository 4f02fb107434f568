"""The charts of a report, as plain data in the format of Plotly."""
