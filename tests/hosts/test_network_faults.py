"""Submitted runs on a network with 50 ms of delay, from which hosts are cut off."""

import re
from contextlib import suppress

import psutil
import pytest

from tests.hosts.fund import run_inline, same_tables, write_fund
from tests.hosts.servers import BUCKET, DASHBOARD, RayCluster, download
from tests.processes import RAYSIM, UNTRACKED, until

pytestmark = pytest.mark.hosts
SUBMIT = [*RAYSIM, "submit", "risk", "fund.yaml", *DASHBOARD, *UNTRACKED]
FITTING, SIMULATING = r"ray::run_fit_task", r"ray::run_shard"
ROUND_TRIP = """
import socket, time
start = time.monotonic()
socket.create_connection(("head", 8265))
print(time.monotonic() - start)
"""


@pytest.fixture(scope="module")
def inline(network):
    write_fund(network.laptop.path("."), stocks=100, paths=300_000)
    return run_inline(network.laptop)


@pytest.fixture(scope="module")
def cluster(network, inline):
    network.delay(50)
    cluster = RayCluster(network)
    network.laptop.environment["RAY_AUTH_TOKEN"] = cluster.token
    return cluster


def test_delay_changes_no_byte(network, cluster, inline):
    laptop = network.laptop
    assert float(laptop.run("python", "-c", ROUND_TRIP).stdout) >= 0.1
    laptop.start(*SUBMIT, "--out=delayed").finish()
    info = same_tables(laptop.path("delayed"), inline)
    assert len(info["shards_by_node"]) == 2 and not info["survived"]


def has_begun(stage, network, job):
    """Return whether the head's log, which the laptop may lag behind, has reached a stage."""
    logs = network.head.path("/tmp/ray").glob(f"session_2*/logs/job-driver-{job}.log")
    return any(stage in x.read_text() for x in logs)


def job_of(submission):
    return submission.until(lambda: re.search(r"The job is (\S+)\.", submission.output))[1]


def paused_in(work, host):
    """Pause and return a process that is doing this work, so that it cannot finish it."""
    for process in host.processes(work):
        with suppress(psutil.NoSuchProcess):
            process.suspend()
            if process in host.processes(work):
                return process
            process.resume()
    return None


@pytest.mark.parametrize(
    ("stage", "work", "loss"),
    [("Fitting", FITTING, "fit_tasks_lost"), ("Simulating", SIMULATING, "shards_lost")],
    ids=["fit", "paths"],
)
def test_a_worker_is_cut_off(network, cluster, inline, stage, work, loss):
    worker, out = network.workers[1], f"{BUCKET}/{stage}"
    submission = network.laptop.start(*SUBMIT, "--out", out)
    job = job_of(submission)
    submission.until(lambda: has_begun(stage, network, job))
    process = submission.until(lambda: paused_in(work, worker))
    try:
        with network.cut_off(worker):
            process.resume()
            printed = submission.finish(seconds=300)  # Ray's own settings would wait for 420.
    finally:
        cluster.restart(worker)
    survived = same_tables(download(network.laptop, out), inline)["survived"]
    assert survived["nodes_lost"] == 1 and survived[loss]
    assert "Survived, with the same figures" in printed and "x1b" not in printed


def test_the_laptop_is_cut_off_for_a_while(network, cluster, inline):
    submission = network.laptop.start(*SUBMIT, "--out=awaited")
    job_of(submission)
    with network.cut_off(network.laptop):
        submission.until(lambda: "does not answer" in submission.output)
    printed = submission.finish()
    same_tables(network.laptop.path("awaited"), inline)
    assert printed.count("Writing the results") == 1


def test_the_laptop_is_cut_off_until_it_gives_up(network, cluster, inline):
    laptop = network.laptop
    submission = laptop.start(*SUBMIT, "--out=fetched")
    job = job_of(submission)
    with network.cut_off(laptop):
        printed = submission.finish(status=2)
        until(lambda: has_begun("Finished", network, job), 400)
    assert not laptop.path("fetched").exists()
    laptop.start(*re.search(r"raysim job fetch .*", printed)[0].split()).finish()
    same_tables(laptop.path("fetched"), inline)


def test_the_laptop_is_cut_off_as_the_results_arrive(network, cluster, inline):
    laptop = network.laptop
    submission = laptop.start(*SUBMIT, "--out=broken")
    submission.until(lambda: list(laptop.path(".").glob(".broken.partial-*")))
    with network.cut_off(laptop):
        printed = submission.finish(status=2)
    assert not list(laptop.path(".").glob("*broken*"))
    laptop.start(*re.search(r"raysim job fetch .*", printed)[0].split()).finish()
    same_tables(laptop.path("broken"), inline)
