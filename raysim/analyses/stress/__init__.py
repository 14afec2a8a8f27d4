"""Stress tests of books on one date."""

HELP = "Replay crises, and shock factors or assets."
EXAMPLE = "--prices prices.csv --portfolio book.csv"
