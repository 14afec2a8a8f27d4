"""The export of simulated scenarios."""

HELP = "Write scenarios as Parquet."
EXAMPLE = "--model fitted --set simulation.seed=1"
