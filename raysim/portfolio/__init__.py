"""Positions as read, and books of weights valued on market data."""
