"""Find out whether a cluster can run this raysim."""

import json
import secrets
import time
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from raysim.cluster import probe
from raysim.cluster.upload import zipped
from raysim.core.errors import InputError, RaysimError
from raysim.engine.job_server import JobServer

_SHAPE_THE_DIGITS = ("numpy", "scipy", "numba")


def requirements() -> dict[str, SpecifierSet]:
    needed = [Requirement(line) for line in metadata.requires("raysim") or []]
    python = SpecifierSet(metadata.metadata("raysim")["Requires-Python"])
    return {"python": python} | {x.name: x.specifier for x in needed if x.marker is None}


def installed_on(server: JobServer) -> dict[str, str]:
    """Return the package versions on the cluster's head, and a digest of its raysim."""
    job = f"raysim-probe-{secrets.token_hex(4)}"
    folder = {"probe.py": Path(probe.__file__)}
    entrypoint = " ".join(["python probe.py", *requirements()])
    server.submit(job, entrypoint, {"working_dir": server.upload(zipped(folder))})
    while not (state := server.state(job)).ended:
        time.sleep(0.2)
    logs = server.logs(job)
    server.forget(job)
    if probe.MARK not in logs:
        raise RaysimError(f"The cluster at {server.address} cannot run Python: {state.message}")
    return dict(json.loads(logs.partition(probe.MARK)[2].splitlines()[0]))


def check_versions(installed: dict[str, str]) -> list[str]:
    """Refuse a cluster whose package versions cannot run this raysim.

    Return a sentence for each other difference of version that may change results' last digits.
    """
    if unmet := {
        f"{name}{wanted}": installed.get(name, "none")
        for name, wanted in requirements().items()
        if name not in installed or not wanted.contains(installed[name], prereleases=True)
    }:
        raise InputError(
            "The cluster cannot run this raysim, which needs "
            + ", ".join(f"{wanted} (it has {has})" for wanted, has in unmet.items())
            + ". Install raysim on every node, or start them from the image of jobs/Dockerfile."
        )
    return [
        f"The cluster has {name} {installed[name]} and this machine {local}, so last digits may "
        "differ."
        for name in _SHAPE_THE_DIGITS
        if installed[name] != (local := metadata.version(name))
    ]
