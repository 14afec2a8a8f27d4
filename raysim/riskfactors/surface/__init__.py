"""The volatility surface: its shape, its fit to option chains, and its default moves."""
