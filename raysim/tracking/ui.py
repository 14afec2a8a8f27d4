"""Serve the MLflow UI on loopback."""

import os
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress

import psutil
import requests

from raysim.core.credentials import without_credentials
from raysim.core.errors import InputError, RaysimError
from raysim.tracking.sqlite_store import relocate_artifacts, sqlite_file
from raysim.tracking.store import QUIET, is_server, store_uri
from raysim.tracking.ui_port import HOST, first_free_port, serving_on
from raysim.tracking.views import LATEST_TAG, view_link

OFFLINE = {"MLFLOW_MODEL_CATALOG_URI": "", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}


def serve(
    configured_uri: str | None, experiment: str, port: int | None, say: Callable[[str], None]
) -> None:
    """Serve the UI until interrupted. Without a port, take the first free one from 5000."""
    uri = store_uri(configured_uri)
    if is_server(uri):
        say(f"Runs are tracked on a server, which has its own UI: {without_credentials(uri)}")
        return
    database = sqlite_file(uri)
    if database and not database.is_file():
        raise InputError(
            f"No runs are tracked in {database}. Run `raysim demo` first, or start the UI from "
            "the folder where you ran raysim."
        )
    port = port or first_free_port()
    if _listening(port):
        raise InputError(f"Port {port} is taken. Try `raysim ui --port {port + 1}`.")
    if database:
        with suppress(sqlite3.Error):  # A read-only store still shows its figures.
            relocate_artifacts(database)

    command = [sys.executable, "-m", "mlflow", "server", "--host", HOST, "--port", str(port)]
    settings = {**os.environ, **QUIET, **OFFLINE, "MLFLOW_BACKEND_STORE_URI": uri}
    with tempfile.TemporaryFile("w+") as log, serving_on(uri, port):
        server = psutil.Popen(
            [*command, "--workers", "1"], env=settings, stdout=log, stderr=subprocess.STDOUT
        )
        try:
            say("Starting the MLflow UI...")
            while server.poll() is None and not _listening(port):
                time.sleep(0.2)
            if server.poll() is None:
                say(f"Open {_runs_page(port, experiment)} to compare runs. Ctrl-C stops it.")
            server.wait()
        finally:
            _end(server)
        log.seek(0)
        raise RaysimError(f"The MLflow UI stopped:\n{without_credentials(log.read()[-1500:])}")


def _runs_page(port: int, experiment: str) -> str:
    """Return the address of the UI's table of runs, for the command that was logged last."""
    url = f"http://{HOST}:{port}"
    with requests.Session() as session, suppress(requests.RequestException, KeyError):
        session.trust_env = False  # Loopback needs no proxy.
        query = {"experiment_name": experiment}
        reply = session.get(
            f"{url}/api/2.0/mlflow/experiments/get-by-name", params=query, timeout=60
        )
        record = reply.json()["experiment"]
        tags = {x["key"]: x["value"] for x in record.get("tags", [])}
        return view_link(url, record["experiment_id"], tags.get(LATEST_TAG))
    return url


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _end(server: psutil.Popen) -> None:
    family = []
    with suppress(psutil.NoSuchProcess):
        family = [*server.children(recursive=True), server]
    for stop in (psutil.Process.terminate, psutil.Process.kill):
        for process in family:
            with suppress(psutil.NoSuchProcess):
                stop(process)
        _, family = psutil.wait_procs(family, timeout=5)
