"""The implementations of `ModelFamily`. `raysim.models.presets` names them."""
