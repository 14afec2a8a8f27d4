import json
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

import pandas as pd
import psutil
import pytest

import raysim
from raysim.output.tracking import flat_parameters
from tests.processes import free_port

NAMES = ["^GSPC", "_GSPC", "a/../b", "=1+1", "VaR@99%", "書", "x" * 300]


@pytest.fixture
def config(prices_file):
    pd.DataFrame({"portfolio": NAMES, "asset": "SYN_01", "weight": range(1, 8)}).to_csv(
        "books.csv", index=False
    )
    return {
        "data": {"prices": prices_file},
        "portfolio": {"weights": "books.csv"},
        "simulation": {"paths": 5000},
    }


def test_a_run_reaches_mlflow_whole_and_the_ui_serves_it(config, tmp_path):
    from mlflow import MlflowClient

    run = raysim.run("risk", config)
    client = MlflowClient(f"sqlite:///{tmp_path}/runs/mlflow.db")
    logged = client.get_run(json.loads((run.folder / "run.json").read_text())["mlflow_run_id"])
    table, metrics = run.tables["risk"], logged.data.metrics
    assert logged.info.status == "FINISHED"
    assert logged.data.params["simulation.paths"] == "5000"
    assert logged.data.params["model.regimes"] == "2"
    figures = [x for name, x in metrics.items() if not name.startswith(("stderr/", "seconds/"))]
    assert sorted(figures) == sorted(table["value"])
    row = table.query("portfolio == '_GSPC' and measure == 'es' and confidence == 0.975").iloc[-1]
    assert metrics["_GSPC/es_97.5_10d"] == row["value"]
    assert metrics["stderr/_GSPC/es_97.5_10d"] == row["stderr"]
    artifacts = tmp_path / "runs/mlartifacts" / logged.info.run_id / "artifacts"
    for file in run.folder.rglob("*.*"):
        assert (artifacts / file.relative_to(run.folder)).read_bytes() == file.read_bytes()
    assert "'=1+1" in (run.folder / "risk.csv").read_text()

    port = free_port()
    command = [sys.executable, "-m", "raysim", "ui", "--port", str(port)]
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert any(f"127.0.0.1:{port}" in line for line in server.stdout)
            family = server.children(recursive=True)
            url = f"http://127.0.0.1:{port}/api/2.0/mlflow/runs/get?run_id={logged.info.run_id}"
            with urllib.request.urlopen(url, timeout=60) as reply:
                assert json.load(reply)["run"]["info"]["run_name"] == run.folder.name
            second = subprocess.run(command, capture_output=True, text=True)
            assert second.returncode == 2 and "is taken" in second.stderr
        finally:
            server.send_signal(signal.SIGTERM)
    assert not psutil.wait_procs(family, timeout=10)[1]


def test_a_dead_server_costs_no_result_and_leaks_no_password(config):
    config["tracking"] = {"uri": f"http://me:s3cret@127.0.0.1:{free_port()}"}
    with pytest.warns(UserWarning, match="did not record this run"):
        run = raysim.run("risk", config)
    saved = json.loads((run.folder / "run.json").read_text())
    assert saved["mlflow_run_id"] is None and "did not record" in saved["warnings"][-1]
    assert (run.folder / "risk.csv").exists()
    assert not any(b"s3cret" in file.read_bytes() for file in Path(run).rglob("*.*"))


def test_a_value_too_long_for_a_parameter_is_not_cut_silently():
    weights = {f"TICKER{i}": 1 for i in range(2000)}
    assert (
        "config.yaml" in flat_parameters({"portfolio": {"weights": weights}})["portfolio.weights"]
    )


def test_the_ui_says_when_nothing_is_tracked(cli):
    status, printed = cli("ui")
    assert status == 2 and "No runs are tracked" in printed
