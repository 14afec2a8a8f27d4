"""Positions that are repriced on every path: their types, terms, risk factors and pricers."""
