"""Regime-switching GARCH of all assets, with joint heavy-tailed innovations."""
