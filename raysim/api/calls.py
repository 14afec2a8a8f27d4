"""What every call from Python shares: its config, its engine and its warnings."""

import warnings
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any, Literal

from raysim.config import Config
from raysim.config.loading import load_config
from raysim.engine.base import Engine, ray_is_running
from raysim.engine.opening import open_engine

EngineKind = Literal["ray", "inline"] | None


def api_config(engine: EngineKind, **sections: dict[str, Any]) -> Config:
    return with_default_engine(
        load_config(sections | {"engine": {"kind": engine} if engine else {}})
    )


def with_default_engine(config: Config) -> Config:
    """Use Ray only if the program has started it or asks for it."""
    engine = config.engine
    if "kind" in engine.model_fields_set or engine.address or ray_is_running():
        return config
    return config.model_copy(update={"engine": engine.model_copy(update={"kind": "inline"})})


def engine_for(config: Config) -> AbstractContextManager[Engine]:
    return open_engine(config.engine.kind, config.engine.address, config.engine.workers)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=3)
