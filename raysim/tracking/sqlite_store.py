"""An MLflow store in a SQLite file: its address, and its artifacts once its folder has moved."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit
from urllib.request import url2pathname

ID_TAG = "folder_id"  # on every run that raysim logs
_SCHEME = "sqlite:///"
_ARTIFACTS = "mlartifacts"
_LOCATIONS = {
    "runs": "artifact_uri",
    "logged_models": "artifact_location",
    "model_versions": "storage_location",
}


def sqlite_uri(database: Path) -> str:
    return _SCHEME + re.sub("[%?#]", lambda mark: quote(mark[0]), database.resolve().as_posix())


def sqlite_file(uri: str) -> Path | None:
    """Return the SQLite file that SQLAlchemy opens for this address, or None for others."""
    if not uri.startswith(_SCHEME):
        return None
    return Path(unquote(uri.removeprefix(_SCHEME).partition("?")[0])).resolve()


def artifact_location(database: Path) -> str:
    """Return a folder for artifacts beside the database. MLflow's default is relative."""
    return (database.parent / _ARTIFACTS).as_uri()


def relocate_artifacts(database: Path) -> None:
    """Point raysim's experiments at the artifacts that were moved or copied with the database.

    MLflow records absolute locations, and has no call that changes one.
    """
    new = artifact_location(database)
    with closing(sqlite3.connect(database, timeout=20)) as store, store:
        elsewhere = store.execute(
            "SELECT DISTINCT artifact_location FROM experiments JOIN runs USING (experiment_id) "
            "JOIN tags USING (run_uuid) WHERE key = ? AND artifact_location LIKE ? "
            "AND artifact_location != ?",
            (ID_TAG, f"file:%/{_ARTIFACTS}", new),
        ).fetchall()
        for (old,) in elsewhere:
            moved = [_relocate(store, *place, old, new) for place in _LOCATIONS.items()]
            if any(moved) or not _exists(old):
                store.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE artifact_location = ?",
                    (new, old),
                )


def _relocate(store: sqlite3.Connection, table: str, column: str, old: str, new: str) -> bool:
    rows = store.execute(f"SELECT rowid, {column} FROM {table} WHERE instr({column}, ?) = 1", [old])
    changes = [(new + location.removeprefix(old), row) for row, location in rows]
    changes = [(location, row) for location, row in changes if _exists(location)]
    store.executemany(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", changes)
    return bool(changes)


def _exists(uri: str) -> bool:
    try:
        return Path(url2pathname(urlsplit(uri).path)).exists()
    except OSError:  # The folder may be in another user's home.
        return False
