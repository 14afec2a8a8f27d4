"""How long the positions would take to sell, and at what cost."""

HELP = "Compute the days and the cost to liquidate."
EXAMPLE = "--prices prices/ --portfolio book.csv"
