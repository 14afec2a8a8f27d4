"""Ratings, transitions and recoveries, and what becomes of each issuer on the paths."""
