"""Strategies that refit, optimise and hold through history."""

HELP = "Optimise and hold, through history."
EXAMPLE = "--prices prices.csv --market SPY"
