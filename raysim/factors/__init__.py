"""Exposures: how the assets load on the market and on each other."""
