"""The figures of a view: as a page stores them, and as Plotly objects."""
