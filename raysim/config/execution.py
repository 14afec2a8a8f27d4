"""The keys under engine and tracking."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from raysim.config.values import Section, Whole

MOST_WORKERS = 10_000


def _address(text: str) -> str:
    return text.lower() if text.lower() in ("auto", "local") else text


class EngineConfig(Section):
    kind: Literal["ray", "inline"] = "ray"
    address: Annotated[str, AfterValidator(_address)] | None = None
    workers: Annotated[Whole, Field(ge=1, le=MOST_WORKERS)] | None = None
    checkpoint_every: Annotated[float, Field(ge=0)] = 20


class TrackingConfig(Section):
    enabled: bool = True
    uri: str | None = None
    experiment: Annotated[str, Field(min_length=1)] = "raysim"
    log_model: bool = False
