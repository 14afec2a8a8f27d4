"""Folders that appear whole or not at all."""

import glob
import json
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from raysim.core.errors import InputError
from raysim.core.full_disk import is_full_disk, temporary_root, writing_to
from raysim.core.locations import Location, RemotePath, StorageError, flush, remove, replace_file

RUNS = Path("runs")
RUN_FILE = "run.json"
INPUTS = "inputs"  # This folder holds the tables that were given in memory.
FORMAT_VERSION = 1
_CLAIM = ".unfinished"


def new_run_folder(command: str) -> Path:
    return RUNS / f"{datetime.now():%Y%m%d-%H%M%S}-{command}-{secrets.token_hex(2)}"


@contextmanager
def atomic_folder(folder: Location, marker: str, names: Sequence[str] = ()) -> Iterator[Path]:
    """Yield a hidden local folder to write into, whose content becomes `folder` if all goes well.

    The file `marker` says that a folder is finished. It arrives last, and nothing that is there
    already is replaced. `names` are those that will be written, to be checked before the work.
    """
    if (folder / marker).exists():
        raise InputError(f"{folder} already holds finished results. Choose another folder.")
    if folder.is_file():
        raise InputError(f"{folder} is a file. Choose a folder for the results.")
    local = folder if isinstance(folder, Path) else temporary_root()
    with writing_to(local):
        staging = _beside(folder, names) if isinstance(folder, Path) else _claim(folder, names)
    try:
        with writing_to(local, staging):
            yield staging.resolve()
            for file in filter(Path.is_file, staging.rglob("*")):
                flush(file)
    except BaseException:
        remove(staging)
        raise
    written = sorted((entry.name for entry in staging.iterdir()), key=lambda name: name == marker)
    try:
        if isinstance(folder, RemotePath):
            _upload(staging, folder, written)
        else:
            with writing_to(folder):
                _move(staging, folder, written)
    except InputError as error:
        raise InputError(f"{error} These results are in {staging}.") from None
    remove(staging)


def remove_drafts(folder: Location) -> None:
    """Remove what killed runs were writing for this folder."""
    for home in (folder.parent, folder) if isinstance(folder, Path) else ():
        for entry in home.glob(glob.escape(_draft_prefix(folder)) + "*"):
            remove(entry)


def _draft_prefix(folder: Location) -> str:
    return f".{folder.name:.100}.partial-"


def _refuse_overwrite(folder: Location, names: Sequence[str]) -> None:
    if taken := [name for name in names if (folder / name).exists()]:
        raise InputError(f"{folder} already has {', '.join(taken)}. Choose another folder.")


def _beside(folder: Path, names: Sequence[str]) -> Path:
    _refuse_overwrite(folder, names)
    home = folder if folder.is_dir() else folder.parent
    staging = home / f"{_draft_prefix(folder)}{secrets.token_hex(6)}"
    try:
        staging.mkdir(parents=True)
    except OSError as error:
        if is_full_disk(error):
            raise
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another.") from None
    return staging


def _move(staging: Path, folder: Path, names: list[str]) -> None:
    if not folder.exists():
        staging.rename(folder)
        return
    _refuse_overwrite(folder, names)
    for name in names:
        (staging / name).rename(folder / name)


def _claim(folder: RemotePath, names: Sequence[str]) -> Path:
    """Mark a folder in an object store as unfinished, and return a local folder to write into.

    An object store cannot rename a folder, so the mark tells a later run what it may replace.
    """
    if (folder / _CLAIM).exists():
        for name in names:
            remove(folder / name)
    _refuse_overwrite(folder, names)
    staging = temporary_root() / f"raysim-{secrets.token_hex(8)}"
    (folder / _CLAIM).write_bytes(staging.name.encode())
    staging.mkdir(mode=0o700)
    return staging


def _upload(staging: Path, folder: RemotePath, names: list[str]) -> None:
    claim = folder / _CLAIM
    if not claim.exists() or claim.read_bytes() != staging.name.encode():
        raise InputError(f"Another run has taken {folder}.")
    for name in names:
        for file in filter(Path.is_file, [staging / name, *(staging / name).rglob("*")]):
            (folder / file.relative_to(staging).as_posix()).upload(file)
    with suppress(StorageError):  # Some users may write but not delete.
        remove(claim)


def write_json(path: Location, content: dict[str, Any]) -> None:
    replace_file(path, (json.dumps(content, indent=2, ensure_ascii=False) + "\n").encode())
