import ipaddress
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from raysim.readers.samples import synthetic_prices
from tests.processes import RAYSIM, UNTRACKED, finished, in_namespace, local_cluster, started

pytestmark = pytest.mark.cluster


def test_a_run_says_that_it_waits_for_a_cpu_and_then_gets_by_with_one(cli):
    synthetic_prices(assets=40, days=500).to_csv("prices.csv")
    job = ["risk", "--prices", "prices.csv", *UNTRACKED, "--set", "engine.workers=2"]
    assert cli(*job, "--engine", "inline", "--out", "inline")[0] == 0
    with local_cluster(cpus=0) as cluster:
        command = [*RAYSIM, *job, "--set", f"engine.address={cluster.address}", "--out", "joined"]
        with started(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL) as run:
            assert "Waiting for a CPU: the cluster has none" in run.stderr.readline()
            cluster.add_node(num_cpus=1)
            assert run.wait(300) == 0
        assert cluster.remaining_processes_alive()
    assert Path("joined/risk.csv").read_bytes() == Path("inline/risk.csv").read_bytes()


@pytest.mark.skipif(not shutil.which("strace"), reason="this needs strace")
def test_an_embedded_run_listens_and_connects_on_loopback_alone(prices_file):
    alone = in_namespace("-rn", "ip link set lo up")
    trace = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-o",
        "trace",
        "-e",
        "trace=connect,sendto,bind,listen",
    ]
    # MLflow turns its telemetry off by itself under these, which would hide a leak.
    plain = ["env", "-u", "MLFLOW_DISABLE_TELEMETRY", "-u", "PYTEST_CURRENT_TEST", "-u", "CI"]
    finished([*alone, *plain, *trace, *RAYSIM, "risk", "--prices", prices_file])
    bound, used = {}, {"listen": set(), "connect": set(), "sendto": set()}
    for process, call, socket, rest in re.findall(
        r"(\d+) +(\w+)\((\d+)(.*)", Path("trace").read_text()
    ):
        address = re.search(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', rest)
        if call == "bind":
            bound[process, socket] = address
        elif address := bound.get((process, socket)) if call == "listen" else address:
            used[call].add(address[1].removeprefix("::ffff:"))
    assert used["listen"] and used["connect"]
    assert all(ipaddress.ip_address(x).is_loopback for x in set.union(*used.values())), used
    assert "htons(53)" not in Path("trace").read_text()  # no name was looked up
