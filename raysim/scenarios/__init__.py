"""Moves of the risk factors: simulated, historical, replayed, shocked or realised."""
