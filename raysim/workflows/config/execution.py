"""The keys under engine and tracking."""

from typing import Annotated, Literal

from pydantic import Field

from raysim.workflows.config.values import (
    Section,
    Whole,
)


class EngineConfig(Section):
    kind: Literal["ray", "inline"] = "ray"
    address: str | None = None
    workers: Annotated[Whole, Field(ge=1)] | None = None
    checkpoint_every: Annotated[float, Field(ge=0)] = 20


class TrackingConfig(Section):
    enabled: bool = True
    uri: str | None = None
    experiment: Annotated[str, Field(min_length=1)] = "raysim"
    log_model: bool = False
