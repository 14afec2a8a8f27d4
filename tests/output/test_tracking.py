import json
import shutil
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml

import raysim
from raysim.readers.samples import synthetic_prices
from tests.processes import RAYSIM, free_port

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
    figures = [x for name, x in metrics.items() if name.startswith("book/")]
    assert sorted(figures) == sorted(table["value"])
    row = table.query("portfolio == '_GSPC' and measure == 'es' and confidence == 0.975").iloc[-1]
    assert metrics["book/_GSPC/es_97.5_10d"] == row["value"]
    assert metrics["stderr/book/_GSPC/es_97.5_10d"] == row["stderr"]
    assert sorted(metrics)[:3] == ["0_cdar_99_10d", "0_es_99_10d", "0_var_99_10d"]
    assert metrics["throughput/paths"] == 5000 / metrics["seconds/simulate"]
    assert (
        logged.info.run_name
        == f"risk books.csv paths=5000 {run.info['as_of']} #{run.info['id'][:4]}"
    )
    data = logged.inputs.dataset_inputs[0].dataset
    assert data.name == "prices.csv" and run.info["data"]["source_digest"].startswith(data.digest)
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
                assert json.load(reply)["run"]["info"]["run_name"] == logged.info.run_name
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


def store():
    from mlflow import MlflowClient

    return MlflowClient(f"sqlite:///{Path('runs/mlflow.db').resolve()}")


def test_two_thousand_tickers_are_an_artifact_and_nothing_is_cut_silently():
    prices = synthetic_prices(assets=2000, days=260)
    prices.to_parquet("wide.parquet")
    weights = dict.fromkeys(prices.columns[1:], 1 / 2000)
    config = {"data": {"prices": "wide.parquet"}, "portfolio": {"weights": weights}}
    run = raysim.run("risk", config | {"model": {"preset": "normal"}})
    client, run_id = store(), run.info["mlflow_run_id"]
    assert "config.yaml" in client.get_run(run_id).data.params["portfolio.weights"]
    kept = Path(client.download_artifacts(run_id, "", "."))
    assert yaml.safe_load((kept / "config.yaml").read_text())["portfolio"]["weights"] == weights
    assert json.loads((kept / "run.json").read_text())["data"]["assets"] == list(prices)


def test_runs_that_start_together_on_a_new_store_are_all_recorded(prices_file):
    command = [*RAYSIM, "risk", "--prices", prices_file, "--set", "model.preset=normal", "--json"]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(3)]
    ids = {json.loads(run.communicate()[0])["mlflow_run_id"] for run in runs}
    assert len(ids) == 3 and ids == {run.info.run_id for run in store().search_runs(["1"])}


def test_a_backtest_has_the_same_keys_and_its_series_as_steps(config):
    risk = raysim.run("risk", config | {"model": {"preset": "normal"}})
    run = raysim.run("backtest", config | {"backtest": {"models": ["ewma", "normal"]}})
    client = store()
    logged = {x.info.run_name: x for x in client.search_runs(["1"])}
    keys = client.get_run(risk.info["mlflow_run_id"]).data.params.keys()
    assert len(logged) == 4 and all(x.data.params.keys() == keys for x in logged.values())
    days = run.tables["forecasts"].query(
        f"model == 'ewma' and portfolio == '{NAMES[0]}' and confidence == 0.99"
    )
    steps = client.get_metric_history(logged["ewma"].info.run_id, "series/var")
    assert len(steps) > 100 and all(x.value == days["var"].iloc[x.step] for x in steps)
    assert logged["ewma"].data.metrics["series/exceptions"] == (days["loss"] > days["var"]).sum()


def test_the_logged_model_turns_weights_into_risk_without_a_pickle(config, monkeypatch):
    import mlflow

    run = raysim.run("fit", config | {"tracking": {"log_model": True}})
    (logged,) = store().search_logged_models(["1"])
    assert logged.source_run_id == run.info["mlflow_run_id"]
    kinds = {file.suffix for file in Path("runs/mlartifacts/models").rglob("*.*")}
    assert kinds <= {".json", ".parquet", ".py", ".html", ".css", ".js", ".txt", ".yaml", ".csv"}
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store().tracking_uri)
    monkeypatch.setattr(sys, "path", list(sys.path))
    served = mlflow.pyfunc.load_model(f"runs:/{run.info['mlflow_run_id']}/risk-model")
    weights = {"SYN_01": 0.7, "SYN_02": -0.3}
    expected = raysim.load(run).risk(weights, paths=2000)
    for given in (weights, pd.DataFrame([weights], ["portfolio"])):
        pd.testing.assert_frame_equal(served.predict(given, params={"paths": 2000}), expected)


def test_the_ui_says_when_nothing_is_tracked(cli):
    status, printed = cli("ui")
    assert status == 2 and "No runs are tracked" in printed


@pytest.fixture
def quick(prices):
    """Track a small run in the working directory."""

    def run(command="risk", **tracking):
        prices.to_csv("prices.csv")
        model = {"preset": "normal"} if command == "risk" else {}
        config = {"data": {"prices": "prices.csv"}, "model": model, "tracking": tracking}
        run = raysim.run(command, config)
        assert run.info["mlflow_run_id"], run.info["warnings"]
        return run.info["mlflow_run_id"]

    return run


def test_after_an_experiment_is_deleted_runs_go_to_a_new_one_and_the_old_stay_deleted(quick):
    runs = [quick()]
    for _ in range(2):
        store().delete_experiment(store().get_experiment_by_name("raysim").experiment_id)
        runs.append(quick())
    stages = [store().get_run(x).info.lifecycle_stage for x in runs]
    assert stages == ["deleted", "deleted", "active"]
    assert {x.name for x in store().search_experiments()} == {"Default", "raysim"}


@pytest.mark.parametrize("move", [shutil.move, shutil.copytree])
def test_artifacts_follow_a_project_that_is_moved_or_copied(quick, tmp_path, monkeypatch, move):
    old, new = tmp_path / "old", tmp_path / "new"
    old.mkdir()
    monkeypatch.chdir(old)
    first = quick("fit", log_model=True)
    monkeypatch.chdir(tmp_path)
    move(old, new)
    left = sorted(old.rglob("*"))
    monkeypatch.chdir(new)
    second = quick()
    assert sorted(old.rglob("*")) == left
    shutil.rmtree(old, ignore_errors=True)
    for run_id in (first, second):
        assert "report.html" in [x.path for x in store().list_artifacts(run_id)]
    assert store().search_logged_models(["1"])[0].artifact_location.startswith(new.as_uri())


def test_artifacts_that_stay_behind_are_still_found(quick, tmp_path):
    first = quick(uri=f"sqlite:///{tmp_path}/old/mlflow.db")
    shutil.copy("old/mlflow.db", "runs/mlflow.db")
    quick()
    assert store().list_artifacts(first) and not Path("runs/mlartifacts").exists()


def test_odd_characters_in_the_path_and_the_ui_after_a_move(quick, tmp_path, monkeypatch):
    old, new = tmp_path / "all/a%20b?c#d é", tmp_path / "all/100% #2?"
    old.mkdir(parents=True)
    monkeypatch.chdir(old)
    run_id = quick()
    assert list(old.parent.iterdir()) == [old] and (old / "runs/mlflow.db").is_file()
    monkeypatch.chdir(old.rename(new))

    port = free_port()
    command = [sys.executable, "-m", "raysim", "ui", "--port", str(port)]
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert any("/experiments/1/runs" in line for line in server.stdout)
            url = f"http://127.0.0.1:{port}/get-artifact?run_id={run_id}&path=risk.csv"
            with urllib.request.urlopen(url, timeout=60) as reply:
                assert reply.read() == next(new.glob("runs/*-risk-*/risk.csv")).read_bytes()
        finally:
            server.send_signal(signal.SIGTERM)
    assert list(new.parent.iterdir()) == [new]


def test_runs_are_told_apart_share_their_files_digest_and_last_as_long_as_their_work(prices_file):
    base = {"data": {"prices": "prices.csv"}, "model": {"preset": "ewma"}}
    changes = [("risk", {}), ("risk", {"data": {"prices": "prices.csv", "window": 300}})]
    changes += [("backtest", {"backtest": {"models": "ewma", "stride": 50}})]
    runs = [raysim.run(command, base | keys) for command, keys in changes]
    logged = [store().get_run(x.info["mlflow_run_id"]) for x in runs]
    assert len({x.info.run_name for x in logged}) == 3
    assert len({x.info["data"]["sha256"] for x in runs}) > 1
    assert len({x.inputs.dataset_inputs[0].dataset.digest for x in logged}) == 1
    for run, entry in zip(runs, logged, strict=True):
        work = sum(run.info["seconds"].values()) - run.info["seconds"]["track"]
        assert entry.info.end_time - entry.info.start_time == pytest.approx(1000 * work, abs=2)
    key = runs[0].info["mlflow_link"].partition("viewStateShareKey=")[2]
    view = json.loads(store().get_experiment("1").tags[f"mlflow.sharedViewState.{key}"])
    assert {"metrics.`0_es_99_10d`", "params.`data.window`"} <= set(view["selectedColumns"])
