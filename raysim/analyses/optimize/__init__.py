"""The best weights, or the best hedges, on one date."""
