"""What every call from Python shares: its config, its engine, its progress and its warnings."""

import inspect
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from raysim.analyses.configuration import load_config
from raysim.analyses.recorded_remarks import recorded, remark_entries
from raysim.api.argument_types import EngineKind
from raysim.api.memory_tables import with_addresses
from raysim.config import Config
from raysim.core.progress import interactive_reporter
from raysim.engine.base import ray_is_running
from raysim.inputs.execution import Execution
from raysim.readers.memory import MemoryInput

_PACKAGE = Path(__file__).parents[1]


@dataclass(frozen=True, eq=False)
class Request:
    """A call's config, and the inputs in memory that the config refers to."""

    config: Config
    memory_inputs: tuple[MemoryInput, ...] = ()
    started: datetime = field(default_factory=lambda: datetime.now(UTC))

    @classmethod
    def of(
        cls,
        sections: Mapping[str, Any],
        engine: EngineKind = None,
        memory_inputs: Iterable[MemoryInput] = (),
    ) -> "Request":
        """Build a call's config from its sections, in which DataFrames may stand for file paths."""
        memory_inputs = list(memory_inputs)
        raw = with_addresses(sections, memory_inputs) | (
            {"engine": {"kind": engine}} if engine else {}
        )
        return cls(with_default_engine(load_config(raw)), tuple(memory_inputs))

    def execution(self) -> Execution:
        return Execution(self.config.engine, interactive_reporter())

    def unaccepted(self, messages: Iterable[str]) -> list[str]:
        """Return the warnings that the config's `warnings.accept` does not cover."""
        return list(remark_entries(recorded(messages, "warning"), self.config.warnings)["warnings"])


def with_default_engine(config: Config) -> Config:
    """Set the config to compute in this process, unless it names an engine or Ray is running."""
    engine = config.engine
    if "kind" in engine.model_fields_set or engine.address or ray_is_running():
        return config
    return config.model_copy(update={"engine": engine.model_copy(update={"kind": "inline"})})


def warn(messages: Iterable[str]) -> None:
    """Raise each message as a Python warning that points at the caller's own line."""
    level, frame = 1, inspect.currentframe()
    while frame and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, stacklevel=level)
