"""Report the keys that are set and have no effect."""

from raysim.workflows.config import ModelConfig


def unused_keys(model: ModelConfig) -> list[str]:
    settings = model.settings()
    unused = [key for key in model.given() if getattr(settings, key, None) is None]
    files = model.factors.unused() if model.factors else []
    return [*(f"model.{key} is not used by {model.preset}." for key in unused), *files]
