"""The risk of books on one date."""

HELP = "Compute VaR, ES and CDaR."
EXAMPLE = "--prices prices.csv --portfolio book.csv"
