"""The Python interface. `raysim` itself exports its public names."""
