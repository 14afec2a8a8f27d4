"""Option chains, as vendors write them."""
