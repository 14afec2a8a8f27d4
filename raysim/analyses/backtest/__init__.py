"""Rolling forecasts, compared with realised losses."""

HELP = "Test forecasts against history."
EXAMPLE = "--prices prices.csv"
