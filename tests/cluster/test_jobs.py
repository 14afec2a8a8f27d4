"""A head with its job server and a second node, one CPU each."""

import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml

import raysim
from raysim.cluster.versions import check_versions, requirements
from raysim.core.locations import location_of
from raysim.readers.samples import synthetic_prices
from tests.processes import (
    RAYSIM,
    UNTRACKED,
    descendants,
    finished,
    free_port,
    in_namespace,
    local_cluster,
    slowed,
    started,
    title,
    until,
)

pytestmark = pytest.mark.cluster
ROOT = Path(__file__).parents[2]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


@pytest.fixture(scope="module")
def cluster(bucket):
    with local_cluster(cpus=1, job_server=True) as cluster:
        cluster.add_node(num_cpus=1)
        yield cluster


@pytest.fixture
def address(cluster):
    return ["--address", f"http://{cluster.webui_url}"]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A user's folder, and in it the undisturbed runs of its two configs."""
    home = tmp_path_factory.mktemp("project")
    (home / "data").mkdir()
    synthetic_prices(assets=70, days=700).to_csv(home / "data/prices.csv")
    (home / ".gitignore").write_text("data/\n")
    config = {"data": {"prices": "data/prices.csv"}, "simulation": {"paths": 2_500_000}}
    (home / "long.yaml").write_text(yaml.safe_dump(config))
    config["simulation"]["paths"] = 100_000
    (home / "short.yaml").write_text(yaml.safe_dump(config))
    for name in ("long", "short"):
        command = ["risk", f"{name}.yaml", *UNTRACKED, "--engine=inline", "--out", name]
        finished([*RAYSIM, *command], cwd=home)
    with (home / "long/old.bin").open("wb") as old_results:
        old_results.truncate(150 * 2**20)
    return home


def joined(cluster, project, *more, config="long"):
    there = ["--set", f"engine.address={cluster.address}"]
    return [*RAYSIM, "risk", project / f"{config}.yaml", *UNTRACKED, *there, *more]


def same_figures(folder, undisturbed):
    """Return the run.json of a folder whose figures are those of the undisturbed run."""
    assert (location_of(folder) / "risk.csv").read_bytes() == (
        undisturbed / "risk.csv"
    ).read_bytes()
    return json.loads((location_of(folder) / "run.json").read_bytes())


def test_a_submitted_job_gives_the_local_figures_from_both_nodes(address, project, tmp_path):
    out = ["--out", tmp_path / "out", "--set", f"tracking.uri=sqlite:///{tmp_path}/runs.db"]
    submit = [*RAYSIM, "submit", "risk", "long.yaml", *address, *out]
    with started(submit, cwd=project, **PIPES) as job:
        first = until(lambda: descendants("ray::run_shard"))[0]
        with slowed(first):  # else it might do every shard before the other node has a worker
            until(lambda: set(descendants("ray::run_shard")) - {first})
        printed, errors = job.communicate()
    assert job.returncode == 0 and "Traceback" not in errors, errors
    info = same_figures("out", project / "long")
    assert len(info["shards_by_node"]) == 2 and info["mlflow_run_id"]
    assert re.search(r"Sent \d+ kB of config and data\.", errors)
    assert "Simulating" in errors and "ES 99%" in printed
    config = yaml.safe_load(Path("out/config.yaml").read_text())
    assert config["data"]["prices"] == str(project / "data/prices.csv")
    assert config["tracking"]["enabled"]
    assert raysim.load("out").as_of == raysim.load(project / "long").as_of


def test_a_job_outlives_the_laptop_and_can_be_fetched_or_stopped(address, project, cli):
    submit = ["submit", "risk", project / "short.yaml", *address, *UNTRACKED]
    limit = "risk.limits=[{measure: var, confidence: 0.99, max: 0.001}]"
    with started(
        [*RAYSIM, *submit, "--set", "simulation.paths=1e4", "--set", limit], **PIPES
    ) as laptop:
        job = next(x for x in laptop.stderr if "The job is" in x).split()[-1].rstrip(".")
    status, printed = cli("job", "fetch", job, *address, "--out", "fetched")
    assert status == 3 and "Limit breached" in printed and Path("fetched/limits.csv").exists()
    assert cli("job", "status", job, *address) == (0, "failed (exit status 3)\n")

    job = cli(*submit, "--set", "simulation.paths=1e11", "--no-wait", "--quiet")[1].strip()
    until(lambda: "Simulating" in cli("job", "logs", job, *address)[1])
    assert cli("job", "status", job, *address) == (0, "running\n")
    assert cli("job", "stop", job, *address)[0] == 0
    status, printed = cli("job", "fetch", job, *address)
    assert status == 1 and "stopped" in printed
    assert cli("job", "status", "no/such", *address)[0] == 2


def test_another_version_of_raysim_is_sent_along(address, prices_file, tmp_path):
    shutil.copytree(ROOT / "raysim", "newer/raysim", ignore=shutil.ignore_patterns("__pycache__"))
    source = Path("newer/raysim/version.py")
    source.write_text(source.read_text().replace(raysim.__version__, "9.9"))
    models = ["--set", "backtest.models=[normal]", "--out", "out", *UNTRACKED]
    done = finished(
        [*RAYSIM, "submit", "backtest", "--prices", "pri*.csv", *models, *address],
        env=os.environ | {"PYTHONPATH": str(tmp_path / "newer")},
    )
    info = json.loads(Path("out/run.json").read_text())
    assert "which the cluster lacks" in done.stderr and info["versions"]["raysim"] == "9.9"
    assert info["shards_by_node"]


def test_what_stops_a_submission_is_explained(address, prices_file, cli, monkeypatch, tmp_path):
    def refusal(*more):
        status, printed = cli("submit", "risk", "--prices", prices_file, *more)
        assert status == 2 and "The job is" not in printed
        return printed

    assert "NOPE" in refusal(*address, "--set", "portfolio.weights={NOPE: 1}")
    assert "s3://" in refusal(*address, "--resume")
    assert "No job server" in refusal("--address", f"http://127.0.0.1:{free_port()}")
    assert "dashboard" in refusal("--address", "127.0.0.1:6379")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert "needs an authentication token" in refusal(*address)
    monkeypatch.setenv("RAY_AUTH_TOKEN", "not-the-token")
    assert "refused the token" in refusal(*address)

    old = dict.fromkeys(requirements().keys() - {"numba"}, "2.40.0")
    with pytest.raises(raysim.InputError, match=r"numba\S+ \(it has none\).* ray\S+ \(it has 2.40"):
        check_versions(old)


def test_a_job_that_fails_on_the_cluster_passes_on_its_status(address, prices_file, cli):
    submit = ["submit", "risk", "--prices", prices_file, *address, *UNTRACKED]
    status, printed = cli(*submit, "--out", "s3://no-such-bucket/out")
    assert status == 2 and "Cannot use s3://no-such-bucket" in printed


def test_plain_ray_job_submit_and_another_job_share_the_cluster(cluster, address, project, bucket):
    (location_of(bucket) / "prices.csv").upload(project / "data/prices.csv")
    shutil.copytree(ROOT / "jobs", "sent/jobs")
    shutil.copy(project / "short.yaml", "sent/risk.yaml")
    entry = ["python", "jobs/batch_risk.py", "risk.yaml", *UNTRACKED, "--out", f"{bucket}/plain"]
    ray_job = [Path(sys.executable).with_name("ray"), "job", "submit", *address]
    with started(joined(cluster, project, "--out", "other", config="short"), **PIPES) as other:
        finished(
            [*ray_job, "--working-dir", "sent", "--", *entry, "--prices", f"{bucket}/prices.csv"]
        )
        assert other.wait() == 0
    for folder in (f"{bucket}/plain", "other"):
        assert not same_figures(folder, project / "short")["survived"]


@pytest.mark.parametrize("where", ["bucket", "private disk"])
def test_scenario_files_all_arrive(cluster, prices_file, bucket, where, model):
    job = ["simulate", "--prices", prices_file, "--set", "data.market=SYN_MARKET", *UNTRACKED]
    job += ["--set", f"engine.address={cluster.address}", "--set", "simulation.paths=450000"]
    if where == "bucket":
        finished([*RAYSIM, *job, "--out", out := f"{bucket}/paths"])
    else:
        Path("private").mkdir()
        hidden = in_namespace("-rm", "mount -t tmpfs none private")
        finished(
            [
                *hidden,
                "sh",
                "-ec",
                '"$@"; cp -r private/out out',
                "-",
                *RAYSIM,
                *job,
                "--out",
                "private/out",
            ]
        )
        out = "out"
    files = list((location_of(out) / "scenarios").iterdir())
    paths = pd.concat(pd.read_parquet(io.BytesIO(x.read_bytes())) for x in files)
    assert len(files) == 3 and len(paths) == 4_500_000
    first = paths.query("path < 10").to_numpy()[:, 2:]
    assert first == pytest.approx(model.simulate(10).reshape(100, -1), abs=1e-6)


def test_a_run_survives_a_killed_actor_and_worker_and_nodes_that_come_and_go(cluster, project):
    def progress():
        return {x.name: x.stat().st_mtime for x in Path(".out.resume").glob("paths*")}

    def goes_on():
        before = progress()
        until(lambda: progress() != before)

    command = joined(cluster, project, "--out", "out", "--set", "engine.checkpoint_every=0")
    with started(command, **PIPES) as run:
        until(lambda: len(progress()) > 2)
        until(lambda: descendants("ray::VolatilityActor"))[0].kill()
        until(lambda: descendants("ray::run_shard"))[0].kill()
        goes_on()
        run.suspend()  # else it would finish while the node starts
        (second,) = cluster.worker_nodes
        cluster.add_node(num_cpus=1)
        run.resume()
        goes_on()
        raylet = psutil.Process(second.all_processes["raylet"][0].process.pid)
        holders = set(descendants("ray::")) & set(raylet.children(recursive=True))
        holders = [x for x in holders if "run_shard" not in title(x) and "IDLE" not in title(x)]
        cluster.remove_node(second, allow_graceful=False)
        printed, errors = run.communicate()
    assert run.returncode == 0, errors
    survived = same_figures("out", project / "long")["survived"]
    assert survived["nodes_added"] == 1 and survived["shards_lost"]
    assert 1 <= survived["actors_lost"] <= 1 + len(holders)  # Ray may place one on either node
    assert "Survived, with the same figures" in printed


def test_a_killed_driver_is_resumed_from_a_bucket(cluster, project, bucket, cli):
    out = ["--out", f"{bucket}/resumed", "--set", "engine.checkpoint_every=0.5"]
    with started(joined(cluster, project, *out), **PIPES) as run:
        until(lambda: (location_of(bucket) / "resumed/.resume/paths-524288-5.npz").exists())
        run.send_signal(signal.SIGKILL)
    assert not (location_of(bucket) / "resumed/run.json").exists()
    finished(joined(cluster, project, *out, "--resume", "--set", "engine.workers=1"))
    info = same_figures(f"{bucket}/resumed", project / "long")
    assert info["resumed"] and info["seconds"]["fit"] == 0
    assert {x.name for x in location_of(f"{bucket}/resumed").iterdir()} == {
        *info["files"],
        "run.json",
    }
