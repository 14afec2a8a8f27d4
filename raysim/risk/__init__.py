"""Risk measures, the reducer that computes them from paths, and attribution."""
