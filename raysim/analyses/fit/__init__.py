"""A model's parameters and diagnostics."""

HELP = "Fit a model and save it."
EXAMPLE = "--prices prices.csv --out fitted"
