"""Checks before a trade through the logged model, and through a real `mlflow models serve`."""

import json
import os
import subprocess
import sys
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

import raysim
from raysim.mlflow_model import RiskModel
from raysim.version import source_files
from tests.processes import free_port, listening, until

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LIMITS = [
    {"measure": "es", "confidence": 0.99, "horizon": 10, "max": "30%"},
    {"exposure": "net", "asset": "any", "max": "50%"},
]


@pytest.fixture
def config(prices_file):
    Path("book.csv").write_text("asset,value\nSYN_01,400000\nSYN_02,350000\n")
    return {
        "data": {"prices": prices_file},
        "portfolio": {"weights": "book.csv", "value": 1e6, "rate": "4%"},
        "simulation": {"paths": 5000},
        "risk": {"limits": LIMITS},
        "engine": {"kind": "inline"},
        "tracking": {"log_model": True},
    }


def with_trades(config, trades):
    portfolio = config["portfolio"] | {"trades": trades}
    return raysim.run("risk", config | {"portfolio": portfolio, "tracking": {"enabled": False}})


def logged_model():
    (folder,) = Path("runs/mlartifacts/models").glob("*/artifacts/data/model")
    return RiskModel(str(folder.absolute()))


@contextmanager
def server(run):
    port, programs = free_port(), Path(sys.executable).parent
    command = [programs / "mlflow", "models", "serve", "--env-manager", "local"]
    command += ["--model-uri", f"runs:/{run.info['mlflow_run_id']}/risk-model", "--port", str(port)]
    variables = {
        "MLFLOW_TRACKING_URI": f"sqlite:///{Path('runs/mlflow.db').absolute()}",
        "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
    }
    with Path("server.log").open("w") as log:
        process = psutil.Popen(
            command, env=os.environ | variables, stdout=log, stderr=subprocess.STDOUT
        )
    try:
        until(lambda: listening(port) or process.poll() is not None, 400)
        assert process.poll() is None, Path("server.log").read_text()
        yield f"http://127.0.0.1:{port}/invocations"
    finally:
        with suppress(psutil.NoSuchProcess):
            started = [*process.children(recursive=True), process]
            for each in started:
                each.kill()
            psutil.wait_procs(started, 10)


def post(url, **body):
    headers = {"Content-Type": "application/json"}
    request = urllib.request.Request(url, json.dumps(body).encode(), headers)
    try:
        with urllib.request.urlopen(request, timeout=120) as reply:
            return reply.status, json.load(reply)["predictions"]
    except urllib.error.HTTPError as error:
        return error.code, json.load(error)


def test_the_real_server_checks_trades_as_a_run_with_them_does(config):
    put = {"asset": "put", "type": "option", "quantity": 30, "underlying": "SYN_01"}
    put |= {"right": "put", "strike": "95%", "expiry": "3M", "implied_vol": "30%"}
    put |= {"style": "european", "multiplier": 100}
    pd.DataFrame([put]).to_csv("put.csv", index=False)
    orders = [{"SYN_01": -100_000}, {"SYN_01": 150_000}, {"SYN_04": "10%"}]
    expected = [with_trades(config, x) for x in (*orders, "put.csv")]
    run = raysim.run("risk", config)
    for file in ("book.csv", "prices.csv"):  # The model has all that it needs.
        Path(file).unlink()
    bodies = [*({"inputs": x} for x in orders), {"dataframe_records": [put]}]
    with server(run) as url, ThreadPoolExecutor(4) as pool:
        replies = list(pool.map(lambda x: post(url, **x, params={"trades": True}), bodies))
        refusal = post(url, inputs={"SYN_1": 1000}, params={"trades": True})
        of_weights = post(url, inputs={"SYN_01": 1.0}, params={"paths": 2000})
    assert [status for status, _ in replies] == [200] * 4, replies
    assert [x["passed"] for _, x in replies] == [True, False, True, True]
    for (_, reply), whole in zip(replies, expected, strict=True):
        assert reply["breaches"] == whole.info["breaches"]
        for table, column in (("limits", "value"), ("incremental", "after"), ("what_if", "money")):
            wanted = pytest.approx(list(whole.tables[table][column]), rel=1e-4, abs=1e-7)
            assert [row[column] for row in reply[table]] == wanted
    assert refusal[0] == 400 and "SYN_01" in refusal[1]["message"]
    assert "Traceback" not in str(refusal[1])
    wanted = raysim.load(run).risk({"SYN_01": 1.0}, paths=2000)["value"]
    assert [row["value"] for row in of_weights[1]] == pytest.approx(list(wanted), rel=1e-6)


def test_a_limit_on_a_replay_takes_the_prices_along(config, prices):
    week = {"replay": [str(x.date()) for x in prices.index[[100, 105]]]}
    config["stress"] = {"scenarios": {"week": week}}
    config["risk"] = {"limits": [{"scenario": "week", "max": "9%"}]}
    expected = with_trades(config, {"SYN_03": 2e5}).limits["value"]
    raysim.run("risk", config)
    Path("prices.csv").unlink()
    reply = logged_model().predict({"SYN_03": 2e5}, {"trades": True})
    assert [row["value"] for row in reply["limits"]] == pytest.approx(list(expected))


def test_without_a_need_the_prices_stay_behind(config):
    raysim.run("risk", config)
    copied = Path("runs/mlartifacts/models").rglob("book/inputs/*/*")
    assert [file.name for file in copied] == ["book.csv"]


def test_a_result_from_python_is_served_too(model):
    book = pd.DataFrame({"asset": ["SYN_01", "SYN_02"], "value": [4e5, 3e5]})
    keys = {"paths": 5000, "value": 1e6, "limits": LIMITS}
    model.analyze(book, trades={"SYN_02": 1e5}, **keys).track(log_model=True)
    reply = logged_model().predict({"SYN_03": 2e5}, {"trades": True})
    expected = model.analyze(book, trades={"SYN_03": 2e5}, **keys).limits["value"]
    assert [row["value"] for row in reply["limits"]] == pytest.approx(list(expected), rel=1e-5)


def test_a_portfolio_that_changed_before_it_was_logged_is_refused(config):
    run = raysim.run("risk", config | {"tracking": {"enabled": False}})
    Path("book.csv").write_text("asset,value\nSYN_01,400000\nSYN_02,300000\n")
    run.track(log_model=True)
    with pytest.raises(raysim.InputError, match="does not give its run's figures"):
        logged_model().predict({"SYN_01": 1e4}, {"trades": True})


def test_what_cannot_be_checked_is_refused(config):
    raysim.run("risk", config)
    with pytest.raises(raysim.InputError, match="leave out the parameter paths"):
        logged_model().predict({"SYN_01": 1e4}, {"trades": True, "paths": 10})
    with pytest.raises(raysim.InputError, match="Send the trades as"):
        logged_model().predict("book.csv", {"trades": True})


def test_the_model_of_a_fit_has_no_book(config):
    raysim.run("fit", {x: config[x] for x in ("data", "engine", "tracking")})
    with pytest.raises(raysim.InputError, match="logged without a portfolio"):
        logged_model().predict({"SYN_01": 1e4}, {"trades": True})


def test_the_source_that_goes_with_a_model_or_a_job_is_the_whole_package():
    root = Path(raysim.__file__).parents[1]
    files = {x.relative_to(root).as_posix() for x in root.glob("raysim/**/[!.]*") if x.is_file()}
    assert {x for x in files - set(source_files()) if "__pycache__" not in x} == {"raysim/py.typed"}
