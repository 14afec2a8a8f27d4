"""A comparison of two finished runs."""
