"""Helpers that the study scripts share, to run a config once, print a table and read arguments."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

import raysim

Sections = dict[str, dict[str, Any]]


def read_study(name: str, china: str = "china") -> Sections:
    """Read a config beside this file. `china` is the folder of the Chinese stocks' tables."""

    def located(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: located(x) for key, x in value.items()}
        if isinstance(value, list):
            return [located(x) for x in value]
        is_table = isinstance(value, str) and value.startswith("china/")
        return str(Path(china, value.removeprefix("china/"))) if is_table else value

    return dict(located(yaml.safe_load(Path(__file__).with_name(name).read_text("utf-8"))))


def run(command: str, folder: Path, study: Sections, **changes: dict[str, Any]) -> Any:
    """Run a command on Ray, untracked, and return its result. An existing run folder is reused."""
    if not (folder / "run.json").exists():
        config = {x: study.get(x, {}) | changes.get(x, {}) for x in study | changes}
        raysim.run(
            command,
            {"engine": {"kind": "ray"}, "tracking": {"enabled": False}} | config,
            out=folder,
        )
    return raysim.read_run(folder)


def show(title: str, table: pd.DataFrame | pd.Series, digits: int = 3) -> None:
    print(f"\n{title}\n{table.round(digits).to_string()}")


def command_line(main: Callable[..., None], usage: str | None, many: bool = False) -> None:
    """Call main with the folder OUT and one more argument, or with `many` any number more."""
    if len(sys.argv) < 3 or (len(sys.argv) > 3 and not many):
        sys.exit(str(usage).splitlines()[0])
    warnings.simplefilter("ignore", UserWarning)  # The warnings are in each run's folder.
    try:
        main(Path(sys.argv[1]), *sys.argv[2:])
    except raysim.InputError as error:
        sys.exit(f"Error: {error}")
