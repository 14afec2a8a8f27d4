"""Distributions of innovations, alone and jointly."""
