"""The demo: the risk of a sample portfolio."""

HELP = "Compute the risk of a sample portfolio."
EXAMPLE = "--set simulation.paths=1e6"
