"""The numerical methods behind the pricers."""
