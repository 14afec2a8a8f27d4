"""The best weights, or the best hedges, on one date."""

HELP = "Choose weights on the scenarios."
EXAMPLE = "--prices prices.csv --set optimize.measure=cdar"
