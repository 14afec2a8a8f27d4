"""The joint model of all assets: its presets, its fit and its saved form."""
