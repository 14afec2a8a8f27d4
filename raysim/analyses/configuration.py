"""The whole config: the shared sections, and the section of each registered analysis."""

from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import create_model

from raysim.analyses.declaration import Analysis
from raysim.analyses.registry import analysis_named, analysis_names
from raysim.config import Config
from raysim.config.json_schema import json_schema
from raysim.config.loading import read_config
from raysim.config.reference import Key, described_keys


class _Picklable(Config):
    """The base of the classes that are made at run time, which pickle cannot find by name."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (dict(self), self.model_fields_set)


def _unpickled(sections: dict[str, Any], given: set[str]) -> Config:
    return config_class().model_construct(given, **sections)


def _with_settings() -> tuple[Analysis, ...]:
    return tuple(x for x in map(analysis_named, analysis_names()) if x.settings)


@cache
def _class_for(analyses: tuple[Analysis, ...]) -> type[Config]:
    sections: dict[str, Any] = {x.name: (x.settings, x.settings()) for x in analyses if x.settings}
    return create_model("Config", __base__=_Picklable, **sections)


def config_class() -> type[Config]:
    return _class_for(_with_settings())


def load_config(
    source: str | Path | Mapping[str, Any] | None, overrides: Iterable[tuple[str, Any]] = ()
) -> Config:
    """Return the checked config of a file or a mapping, with these dotted keys overridden."""
    return read_config(config_class(), source, overrides)


def all_keys() -> list[Key]:
    """Return every key of the config, with its default and its meaning."""
    return described_keys(config_class(), {x.name: x.meanings for x in _with_settings()})


def schema_text() -> str:
    """Return the JSON Schema of the config."""
    return json_schema(config_class(), all_keys())
