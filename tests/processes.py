"""Helpers for tests that start real servers, all on loopback."""

import os
import random
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import psutil
import pytest

from raysim.core.environment import environment
from raysim.engine.ray_session import isolated_ray_environment

RAYSIM = [sys.executable, "-m", "raysim"]
UNTRACKED = ["--set", "tracking.enabled=false"]


def free_port():
    """A port that no connection can take first, nor any of Ray's workers, which stay below it."""
    while True:
        port = random.SystemRandom().randrange(20_000, 32_000)
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def until(condition, seconds=180):
    """Wait for a condition, and return its value."""
    end = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > end:
            pytest.fail("What the test waited for never happened.")
        time.sleep(0.05)
    return value


def finished(command, status=0, **options):
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, timeout=400, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def title(process):
    try:
        return " ".join(process.cmdline())
    except psutil.Error:
        return ""


def descendants(word):
    """The processes that this test run started, and whose command line has the word."""
    return [x for x in psutil.Process().children(recursive=True) if word in title(x)]


@contextmanager
def started(command, **options):
    """A process that is ended, with its children, when the block is."""
    with psutil.Popen([str(word) for word in command], text=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                for member in [*process.children(recursive=True), process]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()


@contextmanager
def slowed(process):
    """The process runs for only a tenth of the time."""
    ended = threading.Event()

    def interrupt():
        while not ended.wait(0.05):
            process.suspend()
            ended.wait(0.45)
            process.resume()

    with ThreadPoolExecutor(1) as pool:
        interrupting = pool.submit(interrupt)
        try:
            yield
        finally:
            ended.set()
        interrupting.result()


@contextmanager
def server(module, *arguments, **settings):
    """Yield the URL of a Python module's server."""
    port = free_port()
    command = [sys.executable, "-m", module, *arguments, "--host", "127.0.0.1", "--port", port]
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with started(command, env=os.environ | settings, **silent) as process:
        until(lambda: listening(port) or process.poll() is not None)
        assert process.poll() is None
        yield f"http://127.0.0.1:{port}"


def in_namespace(flags, setup):
    """The start of a command that runs in new Linux namespaces; skips where it cannot."""
    start = ["unshare", flags, "sh", "-ec", f'{setup}; exec "$@"', "-"]
    try:
        subprocess.run([*start, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this needs unshare, and the right to make namespaces")
    return start


@contextmanager
def local_cluster(cpus, job_server=False):
    """A Ray head that this process has not joined. Programs started inside can join it."""
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])  # noqa: PTH120
    with isolated_ray_environment() as guards, environment(guards | {"PATH": path}):
        from ray.cluster_utils import Cluster

        head = {"num_cpus": cpus, "include_dashboard": job_server}
        if job_server:
            head |= {"dashboard_host": "127.0.0.1", "dashboard_port": free_port()}
            head["dashboard_agent_listen_port"] = free_port()
        cluster = Cluster(True, head_node_args=head)
        try:
            yield cluster
        finally:
            cluster.shutdown()
