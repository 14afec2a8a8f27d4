"""What happened to the books and their risk between two nights."""

HELP = "Bring a daily series of risk runs up to date."
EXAMPLE = "--prices prices.csv --out series"
