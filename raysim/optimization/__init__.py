"""Objectives, constraints, the solver and performance ratios."""
