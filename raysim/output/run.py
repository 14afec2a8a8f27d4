"""A finished run, as commands return it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class Run:
    """The run folder, its tables by name ("risk", "parameters") and the content of run.json."""

    folder: Path
    tables: dict[str, pd.DataFrame] = field(repr=False)
    info: dict[str, Any] = field(repr=False)

    def __fspath__(self) -> str:
        return str(self.folder)
