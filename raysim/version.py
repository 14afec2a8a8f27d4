"""The version of raysim."""

__version__ = "0.1.0"
