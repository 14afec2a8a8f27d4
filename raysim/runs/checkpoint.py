"""Keep the finished work of a long run beside its folder, so that another run can resume it."""

import io
import json
import time
import zipfile
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from raysim.core.errors import InputError, join_names
from raysim.core.locations import Location, RemotePath, remove, replace_file
from raysim.core.parallel import Arrays
from raysim.runs.folder import RUNS, write_json

_SUFFIX = ".resume"
_HEADER = "job.json"


def store_of(folder: Location) -> Location:
    if isinstance(folder, RemotePath):
        return folder / _SUFFIX
    return folder.absolute().parent / f".{folder.absolute().name}{_SUFFIX}"


def unfinished_folders(command: str) -> list[Location]:
    """Return the automatically named folders of this command's interrupted runs, newest first."""
    stores = sorted(RUNS.glob(f".*-{command}-*{_SUFFIX}"), reverse=True)
    return [RUNS / store.name[1:].removesuffix(_SUFFIX) for store in stores]


def changes(folder: Location, identity: Mapping[str, Any]) -> list[str] | None:
    """Return the config keys that differ from those of the folder's unfinished run.

    The result is None if the folder has no unfinished run.
    """
    header = store_of(folder) / _HEADER
    if not header.is_file():
        return None
    try:
        kept = json.loads(header.read_bytes())
        return [key for key, value in identity.items() if kept.get(key) != value]
    except (ValueError, AttributeError):
        raise InputError(f"{header} is damaged. Remove {store_of(folder)} and run again.") from None


class Checkpoint:
    """A run's finished work on disk. Nothing is written until `every` seconds have passed."""

    def __init__(
        self, folder: Location, identity: Mapping[str, Any], every: float, resume: bool
    ) -> None:
        self._store = store_of(folder)
        self._identity = dict(identity)
        self._every = every
        changed = changes(folder, identity)
        afresh = f"remove {self._store} to start afresh"
        if changed is not None and not resume:
            raise InputError(f"An unfinished run has work for {folder}. Add --resume, or {afresh}.")
        if changed:
            raise InputError(
                f"Cannot resume {folder}, since {join_names(changed)} changed. Undo that, or "
                f"{afresh}."
            )
        self.resumed = self.written = changed is not None
        self._kept = {entry.name for entry in self._store.iterdir()} if self.resumed else set()
        self._unwritten: dict[str, Callable[[], Arrays]] = {}
        self._due = time.monotonic() + every

    def recall(self, name: str) -> Arrays | None:
        if f"{name}.npz" not in self._kept:
            return None
        try:
            with np.load(io.BytesIO((self._store / f"{name}.npz").read_bytes())) as arrays:
                return dict(arrays)
        except (ValueError, EOFError, zipfile.BadZipFile):  # Damaged work is simply done again.
            return None

    def keep(self, name: str, state: Callable[[], Arrays]) -> None:
        self._unwritten[name] = state
        if time.monotonic() < self._due:
            return
        if not self.written:
            write_json(self._store / _HEADER, self._identity)
            self.written = True
        while self._unwritten:
            name, state = self._unwritten.popitem()
            content = io.BytesIO()
            np.savez(content, allow_pickle=False, **state())
            replace_file(self._store / f"{name}.npz", content.getvalue())
        self._due = time.monotonic() + self._every

    def discard(self) -> None:
        if self.written:
            remove(self._store)
