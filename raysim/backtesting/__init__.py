"""Rolling forecasts, their statistical tests and their scores."""
