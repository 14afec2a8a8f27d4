"""Market risk from regime-switching GARCH and tempered stable scenarios."""
