"""A model's parameters and diagnostics."""
