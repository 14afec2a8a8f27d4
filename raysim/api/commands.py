"""Run a command from Python."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from raysim.api.calls import warn, with_default_engine
from raysim.commands.context import CommandContext
from raysim.commands.registry import run_command
from raysim.config.loading import load_config
from raysim.core.locations import location_of
from raysim.runs.run import Run


def run(
    command: str,
    config: str | Path | Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    *,
    resume: bool = False,
) -> Run:
    """Run a command as the command line would, and return its folder, tables and run.json."""
    loaded = with_default_engine(load_config(config))
    result = run_command(
        command, loaded, None if out is None else location_of(out), CommandContext(resume=resume)
    )
    warn(result.info["warnings"])
    return result
