"""Positions that are repriced on every path: their terms, risk factors and pricers."""
