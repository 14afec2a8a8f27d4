"""The P&L of books on scenarios."""
