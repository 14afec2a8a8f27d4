"""Folders that appear whole or not at all."""

import json
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from raysim.errors import InputError

RUNS = Path("runs")
RUN_FILE = "run.json"
FORMAT_VERSION = 1


def new_run_folder(command: str) -> Path:
    return RUNS / f"{datetime.now():%Y%m%d-%H%M%S}-{command}-{secrets.token_hex(2)}"


@contextmanager
def staged(folder: Path, marker: str) -> Iterator[Path]:
    """Yield a hidden folder to write into, whose content becomes `folder` if all goes well.

    The file `marker` says that a folder is finished. It arrives last, and nothing that is there
    already is replaced.
    """
    if (folder / marker).exists():
        raise InputError(f"{folder} already holds finished results. Choose another folder.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Choose a folder for the results.")
    staging = (folder if folder.is_dir() else folder.parent) / f".partial-{secrets.token_hex(6)}"
    try:
        staging.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another.") from None
    try:
        yield staging.resolve()
        for file in staging.rglob("*"):
            if file.is_file():
                _flush(file)
    except BaseException:
        shutil.rmtree(staging, ignore_errors=True)
        raise
    _publish(staging, folder, marker)


def refuse_overwrite(folder: Path, names: list[str]) -> None:
    if taken := [name for name in names if (folder / name).exists()]:
        raise InputError(f"{folder} already has {', '.join(taken)}. Choose another folder.")


def _publish(staging: Path, folder: Path, marker: str) -> None:
    if not folder.exists():
        staging.rename(folder)
        return
    names = sorted((entry.name for entry in staging.iterdir()), key=lambda name: name == marker)
    try:
        refuse_overwrite(folder, names)
    except InputError as error:
        raise InputError(f"{error} These results are in {staging}.") from None
    for name in names:
        (staging / name).rename(folder / name)
    staging.rmdir()


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write or replace a file atomically."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        draft.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
        _flush(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _flush(file: Path) -> None:
    with file.open("rb+") as handle:
        os.fsync(handle.fileno())
