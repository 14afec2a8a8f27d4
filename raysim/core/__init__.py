"""What every package shares: errors, array types, conventions, locations and compiling."""
