"""jobs/slurm.sh on a real Slurm, whose nodes share no disk."""

import time
from contextlib import suppress

import psutil
import pytest

from tests.hosts.fund import run_inline, same_tables, write_fund
from tests.hosts.servers import BUCKET, download
from tests.hosts.slurm import Slurm
from tests.processes import UNTRACKED, until

pytestmark = pytest.mark.hosts
RISK = ["risk", "fund.yaml", *UNTRACKED]


@pytest.fixture(scope="module")
def slurm(network):
    return Slurm(network)


@pytest.fixture(scope="module")
def inline(network, slurm):
    for host in (network.laptop, *slurm.nodes):
        write_fund(host.path("."), stocks=40, paths=300_000)
    return run_inline(network.laptop)


def await_end(slurm, job, exit_code="0:0"):
    until(lambda: time.sleep(1) or slurm.has_ended(job), 600)
    assert slurm.job(job)["ExitCode"] == exit_code, slurm.logs(job)


def await_progress(slurm, job, attempt):
    """Run an attempt's shards in short turns until it reports progress, and leave them paused."""
    paused = []

    def has_progressed():
        for process in paused:
            with suppress(psutil.NoSuchProcess):
                process.resume()
        time.sleep(0.2)
        paused[:] = [x for host in slurm.nodes for x in host.processes("ray::run_shard")]
        for process in paused:
            with suppress(psutil.NoSuchProcess):
                process.suspend()
        time.sleep(0.4)
        assert not slurm.has_ended(job), slurm.logs(job)
        attempts = slurm.log(job, slurm.nodes[0]).split("Reading the data")
        return len(attempts) > attempt and "Simulating: " in attempts[attempt]

    until(has_progressed, 400)


def test_a_job_that_is_requeued_twice_resumes_with_the_inline_bytes(network, slurm, inline):
    out = ["--out", f"{BUCKET}/requeued", "--resume", "--set", "engine.checkpoint_every=0"]
    job = slurm.submit(["--nodes=2"], *RISK, *out)
    await_progress(slurm, job, attempt=1)
    slurm.run("scontrol", "requeue", job)
    await_progress(slurm, job, attempt=2)
    slurm.run("scontrol", "update", "NodeName=node1", "State=DOWN", "Reason=test")
    await_end(slurm, job)
    slurm.run("scontrol", "update", "NodeName=node1", "State=RESUME")

    assert slurm.job(job)["Restarts"] == "2" and slurm.job(job)["BatchHost"] == "node2"
    folder = download(network.laptop, f"{BUCKET}/requeued")
    info = same_tables(folder, inline)
    assert info["resumed"] and info["seconds"]["fit"] == 0 and len(info["shards_by_node"]) == 2
    assert not list(folder.glob(".*")) and "Traceback" not in slurm.logs(job)
    assert "error:" not in slurm.log(job, slurm.nodes[1])
    assert not any(host.processes(r"\S*/(raylet|gcs_server) |ray::") for host in slurm.nodes[1:])


def test_two_jobs_share_their_nodes_and_each_gives_its_status(network, slurm, inline):
    nodes = ["--nodes=2", "--nodelist=node2,node3"]
    limit = "risk.limits=[{measure: var, confidence: 0.99, max: 0.001}]"
    plain = slurm.submit(nodes, *RISK, "--out=plain")
    breached = slurm.submit(nodes, *RISK, "--set", limit, "--set", "simulation.paths=1e4")
    until(lambda: slurm.run("squeue", "-h", "-o", "%T").split() == ["RUNNING"] * 2)
    await_end(slurm, breached, exit_code="3:0")
    await_end(slurm, plain)
    info = same_tables(slurm.nodes[1].path("plain"), inline)
    assert len(info["shards_by_node"]) == 2
    assert not info["survived"]  # A node that joined after the fit had begun would be listed here.


def test_a_job_whose_ray_cannot_start_ends_and_says_why(slurm):
    job = slurm.submit(["--nodes=1", "--export=ALL,RAY_TMPDIR=/proc/none"], *RISK)
    await_end(slurm, job, exit_code="1:0")
    assert "Ray's head did not start" in slurm.logs(job) and "/proc/none" in slurm.logs(job)
