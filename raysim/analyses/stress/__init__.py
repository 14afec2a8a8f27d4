"""Stress tests of books on one date."""
