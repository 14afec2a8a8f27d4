"""Exposures: how the assets load on factors and on each other."""
