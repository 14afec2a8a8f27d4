"""The built-in kinds of risk factor, one to a file."""
