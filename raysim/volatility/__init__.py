"""Regime-switching GARCH for one series (Haas, Mittnik and Paolella, 2004)."""
