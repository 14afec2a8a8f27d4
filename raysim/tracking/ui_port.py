"""The port of the MLflow UI on this machine, so that a run's link leads to it."""

import json
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from raysim.runs.folder import RUNS, write_json
from raysim.tracking.sqlite_store import sqlite_file

HOST = "127.0.0.1"
USUAL_PORT = 5000
_MOST_PORTS = 100


def local_ui(uri: str) -> str:
    """Return the address of the `raysim ui` that serves this store, or that a new one would get."""
    return f"http://{HOST}:{_served_port(uri) or first_free_port()}"


def first_free_port() -> int:
    """Return the first free port from 5000 on. On macOS, the AirPlay receiver takes that one."""
    return next(filter(_is_free, range(USUAL_PORT, USUAL_PORT + _MOST_PORTS)), USUAL_PORT)


@contextmanager
def serving_on(uri: str, port: int) -> Iterator[None]:
    """Record the UI's port while the block runs, so that newly logged runs can link to the UI."""
    record = {"port": port, "process": os.getpid(), "started": psutil.Process().create_time()}
    with suppress(OSError):  # A read-only store gets no new runs.
        write_json(_record_file(uri), record)
    try:
        yield
    finally:
        if _served_port(uri) == port:
            with suppress(OSError):
                _record_file(uri).unlink()


def _served_port(uri: str) -> int | None:
    """Return the port of the store's UI if its process is alive. A killed one leaves a record."""
    with suppress(OSError, ValueError, KeyError, TypeError, psutil.Error):
        record = json.loads(_record_file(uri).read_bytes())
        process = psutil.Process(record["process"])
        is_same = abs(process.create_time() - record["started"]) < 2
        if is_same and process.status() != psutil.STATUS_ZOMBIE:
            return int(record["port"])
    return None


def _record_file(uri: str) -> Path:
    database = sqlite_file(uri)
    return database.with_name(f".{database.name}.ui") if database else RUNS / ".mlflow.ui"


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        if sys.platform == "linux":  # Elsewhere the option would let the probe share a taken port.
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError:
            return False
    return True
