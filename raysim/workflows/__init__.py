"""The config, and one module per command: config in, run folder out."""
