"""A finished run, as commands return it and as its folder holds it."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import yaml

from raysim.analyses.record import RunRecord
from raysim.core.errors import InputError
from raysim.core.locations import Location
from raysim.readers.spreadsheet import read_csv
from raysim.runs.folder import FORMAT_VERSION, RUN_FILE

CONFIG_FILE = "config.yaml"
REPORT_FILE = "report.html"
CHARTS_FILE = "charts.json"


@dataclass(frozen=True, eq=False)
class Run(RunRecord):
    """A run's tables, run.json and config, with the folder in which they are saved."""

    folder: Location

    def __fspath__(self) -> str:
        return str(self.folder)


def read_run(folder: Location, only: Collection[str] | None = None) -> Run:
    """Read a finished run from its folder, with all its tables or with `only` the named ones."""
    if not (folder / RUN_FILE).is_file():
        raise InputError(f"{folder} is not a finished run: it has no {RUN_FILE}.")
    try:
        info = json.loads((folder / RUN_FILE).read_bytes())
        if info["format_version"] <= FORMAT_VERSION:
            types: Mapping[str, dict[str, str]] = info["tables"]
            tables = {
                name: read_csv((folder / f"{Path(name).name}.csv").read_bytes(), columns)
                for name, columns in types.items()
                if only is None or name in only
            }
            return Run(tables, info, yaml.safe_load((folder / CONFIG_FILE).read_bytes()), folder)
    except (OSError, ValueError, KeyError, TypeError, yaml.YAMLError) as error:
        raise InputError(f"The run in {folder} is damaged ({error!r:.200}).") from None
    raise InputError(f"The run in {folder} is from a newer raysim. Upgrade raysim to open it.")
