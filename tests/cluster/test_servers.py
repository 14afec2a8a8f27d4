"""An S3 server and an MLflow server."""

import json
import socket
from pathlib import Path
from urllib.parse import quote

import pandas as pd
import pytest

import raysim
from raysim.core.locations import location_of
from tests.processes import UNTRACKED

pytestmark = pytest.mark.cluster
QUICK = ["--engine", "inline", "--set", "simulation.paths=5000"]


def test_data_models_and_results_may_live_in_a_bucket(bucket, prices, model, cli):
    for name, column in prices.items():
        (location_of(bucket) / f"tickers/{name}.csv").write_bytes(column.to_csv().encode())
    expected = model.risk(paths=5000)
    for source in (f"{bucket}/tickers/", f"{bucket}/tick*/SYN_*.csv"):
        fitted = raysim.fit(source, "SYN_MARKET")
        assert sorted(fitted.assets) == sorted(model.assets) and fitted.as_of == model.as_of
    model.save(f"{bucket}/model")
    pd.testing.assert_frame_equal(raysim.load(f"{bucket}/model").risk(paths=5000), expected)
    with pytest.raises(raysim.InputError, match="already holds"):
        model.save(f"{bucket}/model")

    (location_of(bucket) / "mine/config.yaml").write_bytes(b"mine")
    job = ["risk", "--model", f"{bucket}/model", *QUICK, *UNTRACKED]
    assert "already has config.yaml" in cli(*job, "--out", f"{bucket}/mine")[1]
    status, printed = cli(*job, "--prices", f"{bucket}/tickers/SYN_1.csv")
    assert status == 2 and "Did you mean" in printed


def test_the_nightly_job_keeps_its_series_in_a_bucket(bucket, prices, prices_file, cli):
    job = ["nightly", "--prices", prices_file, *QUICK, *UNTRACKED, "--out", f"{bucket}/series"]
    days = [str(day.date()) for day in prices.index[-2:]]
    assert cli(*job, "--set", f"data.as_of={days[0]}")[0] == cli(*job)[0] == 0
    assert [x.name for x in location_of(f"{bucket}/series").iterdir()] == days
    assert (location_of(bucket) / f"series/{days[1]}/changes.csv").exists()


def test_a_server_gets_the_artifacts_and_no_secret(bucket, mlflow_server, prices_file, cli):
    from mlflow import MlflowClient

    (location_of(bucket) / "p.csv").upload(prices_file)
    keyed = f"s3://me:{quote('top/s3cret', safe='')}@bucket"
    uri = mlflow_server.replace("//", "//me:s3cret@")
    job = ["risk", "--prices", f"{keyed}/p.csv", "--out", f"{keyed}/tracked", *QUICK]
    status, printed = cli(*job, "--set", f"tracking.uri={uri}")
    info = json.loads((location_of(bucket) / "tracked/run.json").read_bytes())
    assert status == 0 and info["mlflow_run_id"], printed
    client = MlflowClient(mlflow_server)
    client.download_artifacts(info["mlflow_run_id"], "", ".")
    texts = [printed.encode(), repr(client.get_run(info["mlflow_run_id"])).encode()]
    for file in (location_of(bucket) / "tracked").files():
        texts.append(file.read_bytes())
        assert Path(*file.parts[1:]).read_bytes() == texts[-1]
    assert not any(b"s3cret" in text for text in texts)


def test_a_run_that_a_silent_server_missed_is_logged_later_and_once(
    mlflow_server, prices_file, cli
):
    from mlflow import MlflowClient

    job = ["risk", "--prices", prices_file, *QUICK, "--set", "tracking.experiment=later"]
    with socket.create_server(("127.0.0.1", 0)) as silent:
        uri = f"tracking.uri=http://127.0.0.1:{silent.getsockname()[1]}"
        status, printed = cli(*job, "--set", uri, "--out", "out")
        silent.setblocking(False)
        silent.accept()[0].close()
        with pytest.raises(BlockingIOError):  # it was asked once, not for every call
            silent.accept()
    assert status == 0 and "raysim track" in printed
    assert cli("track", "out")[0] == 1

    unlogged = Path("out/run.json").read_bytes()
    track = ["track", "out", "--set", f"tracking.uri={mlflow_server}"]
    assert "is now logged" in cli(*track)[1] and "was already" in cli(*track)[1]
    Path("out/run.json").write_bytes(unlogged)  # as if the driver had died just before that write
    assert "was already" in cli(*track)[1]
    client, info = MlflowClient(mlflow_server), json.loads(Path("out/run.json").read_text())
    (run,) = client.search_runs([client.get_experiment_by_name("later").experiment_id])
    assert run.info.run_id == info["mlflow_run_id"] and "did not record" not in str(info)
    assert pd.read_csv("out/risk.csv")["value"][0] in run.data.metrics.values()
