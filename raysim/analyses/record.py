"""What a finished run consists of, whether or not it has a folder."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

LIMIT_BREACHED = 3  # A run that breaches a limit exits with this status.
SCENARIOS = "scenarios"  # This folder holds the simulated paths.
POINTS = "points"  # This folder holds the runs of a sweep.
HISTORY = "history.parquet"  # This file holds the data behind a nightly model.


@dataclass(frozen=True, eq=False)
class RunRecord:
    """A run's tables by name ("risk", "parameters"), its run.json and its config.yaml."""

    tables: dict[str, pd.DataFrame] = field(repr=False)
    info: dict[str, Any] = field(repr=False)
    config: dict[str, Any] = field(repr=False)

    @property
    def status(self) -> int:
        """The command line's exit status."""
        return LIMIT_BREACHED if self.info.get("breaches") else 0
