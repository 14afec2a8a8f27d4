"""Prices, exchange rates and factor data on one calendar."""
