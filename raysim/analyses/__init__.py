"""The analyses. Each takes inputs and returns a result; none writes or prints."""
