"""The saved form of a joint model, with a schema for each format."""
