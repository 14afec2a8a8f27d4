"""Start a private Ray on loopback, or join a cluster, and leave it again."""

import logging
import os
import secrets
import signal
import site
import socket
import tempfile
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from raysim.core.environment import environment
from raysim.core.errors import InputError, RaysimError
from raysim.core.full_disk import is_full_disk, temporary_root, writing_to
from raysim.engine.base import ray_is_running
from raysim.engine.local_resources import local_workers

EMBEDDED = "embedded"
_CONNECT_SECONDS = 5
_REMEDY = "Check engine.address and RAY_ADDRESS, or unset both to run on this machine."
_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # Otherwise `uv run` uploads the working directory.
}
# Ray declares a silent node dead in a minute, but a task there fails only once a ping of its worker
# goes unanswered, by default after seven minutes. Workers refuse more than one ping a minute.
_KEEPALIVE = {
    "RAY_grpc_client_keepalive_time_ms": "65000",
    "RAY_grpc_client_keepalive_timeout_ms": "25000",
}
# How a gRPC client opens: the HTTP/2 preface and an empty SETTINGS frame, whose type is 4.
_GRPC_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])


@contextmanager
def ray_session(
    address: str | None, workers: int | None, closing: ExitStack | None = None
) -> Iterator[str]:
    """Start or join Ray, and yield a few words on where it runs.

    A Ray that the calling program started is used as it is. If `closing` is given, a local Ray that
    was started here stops in the background, and closing that stack waits for it.
    """
    address = address or os.environ.get("RAY_ADDRESS")
    with ExitStack() as stack:
        if ray_is_running():
            yield "the program's own"
        elif address and address != "local":
            _check_reachable(address)
            keepalive = {name: os.environ.get(name, value) for name, value in _KEEPALIVE.items()}
            with environment(_QUIET | keepalive):
                _initialise(stack, address)
            yield f"cluster at {address}"
        else:
            with environment(stack.enter_context(isolated_ray_environment())):
                _initialise(stack, "local", num_cpus=local_workers(workers))
            yield EMBEDDED
            if closing:
                closing.enter_context(ThreadPoolExecutor(1)).submit(stack.pop_all().close)


@contextmanager
def isolated_ray_environment() -> Iterator[dict[str, str]]:
    """Yield the environment in which to start a Ray that stays on loopback.

    Ray asks cloud metadata servers where it is, whatever its settings, unless the home folder has
    a ray_bootstrap_config.yaml. In the real home that file would mislead Ray Tune, so Ray gets a
    private one, which also holds its authentication token and must outlive it.
    """
    with environment(_QUIET):
        from ray._private import ray_constants
        from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    with ExitStack() as stack:
        with writing_to(temporary_root()):
            home = stack.enter_context(tempfile.TemporaryDirectory(prefix="raysim-"))
            (Path(home) / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
            # Otherwise Ray would create a token and announce it.
            token = Path(home) / ".ray" / "auth_token"
            token.parent.mkdir(mode=0o700)
            token.touch(mode=0o600)
            token.write_text(secrets.token_hex(32))
        for name in (".aws", ".azure", ".config"):  # Workers may write to an object store.
            with suppress(OSError):
                (Path(home) / name).symlink_to((Path.home() / name).resolve(strict=True))
        # Ray reads both once per process, and the program may use Ray before or after.
        stack.callback(
            setattr, ray_constants, "ENABLE_RAY_CLUSTER", ray_constants.ENABLE_RAY_CLUSTER
        )
        ray_constants.ENABLE_RAY_CLUSTER = False
        AuthenticationTokenLoader.instance().reset_cache()
        stack.callback(AuthenticationTokenLoader.instance().reset_cache)
        yield _QUIET | {
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Use loopback as the node's address.
            # With no dashboard nobody reads these, and they cost a few percent of a core.
            "RAY_enable_metrics_collection": "0",
            "RAY_task_events_report_interval_ms": "0",
            # Workers import these while the driver still waits for the node.
            "RAY_preload_python_modules": "numba,scipy.special,scipy.ndimage,scipy.linalg",
            "VECLIB_MAXIMUM_THREADS": "1",  # Apple's BLAS has no other switch before macOS 15
            "HOME": home,
            "USERPROFILE": home,
            # Python's and numba's per-user folders stay where they were.
            "PYTHONUSERBASE": site.getuserbase(),
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
        }


def _initialise(stack: ExitStack, address: str, **options: Any) -> None:
    import ray

    from raysim.engine.ray_actors import release_actors

    stack.callback(ray.shutdown)
    stack.callback(release_actors)
    on_sigterm = signal.getsignal(signal.SIGTERM)
    if address == "local":
        options["include_dashboard"] = False
    try:
        with warnings.catch_warnings(action="ignore"):
            ray.init(address, logging_level=logging.ERROR, log_to_driver=False, **options)
    except Exception as error:
        if is_full_disk(error):
            raise RaysimError(
                f"Ray cannot write to {os.environ.get('RAY_TMPDIR') or temporary_root()}: No space "
                "left on device. Free some space there, or name another folder in RAY_TMPDIR."
            ) from None
        if address == "local":
            raise RaysimError(
                f"Ray did not start: {error}\n--engine inline needs no Ray."
            ) from None
        raise InputError(f"Cannot join the Ray cluster at {address}: {_why(error)}") from None
    if on_sigterm is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, on_sigterm)  # Ray has replaced the handler.


def _why(error: Exception) -> str:
    if "token" in str(error).lower():
        return (
            "its authentication token is missing or wrong. Put it in RAY_AUTH_TOKEN, or in the "
            "file ~/.ray/auth_token."
        )
    if "Version mismatch" in str(error):
        return f"{error}\nUse the same versions here, or `raysim submit`, which needs no match."
    return f"{error}\n{_REMEDY}"


def _check_reachable(address: str) -> None:
    """Refuse an address at which no Ray head answers. Ray itself would keep trying for minutes."""
    if address == "auto":
        return
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port or parts.scheme not in ("", "ray"):
        raise InputError(
            f"{address!r} is not the address of a Ray cluster, such as head:6379 or "
            f"ray://head:10001. An http address is the dashboard's. {_REMEDY}"
        )
    try:
        with socket.create_connection((host, port), timeout=_CONNECT_SECONDS) as connection:
            if os.environ.get("RAY_USE_TLS", "0").lower() in ("1", "true"):
                return
            connection.sendall(_GRPC_GREETING)
            if connection.recv(4)[3:] != b"\x04":
                raise OSError("what listens there is not Ray's head")
    except OSError as error:
        raise InputError(
            f"The Ray cluster at {address} is unreachable ({error.strerror or error}). {_REMEDY}"
        ) from None
