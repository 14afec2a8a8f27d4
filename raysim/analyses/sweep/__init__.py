"""A sweep: one analysis over a grid of config keys."""

HELP = "Run a command over a grid of config keys."
EXAMPLE = "--prices prices.csv --set 'sweep.grid.model.regimes=[1,2]'"
