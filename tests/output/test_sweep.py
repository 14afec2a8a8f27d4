import json
import re
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import raysim
from jobs.browser import show_runs
from raysim.models.families import joint
from raysim.runs.run import read_run
from tests.output.test_tracking import store
from tests.processes import RAYSIM, free_port, started


@pytest.fixture
def config(prices_file):
    return {
        "data": {"prices": prices_file},
        "simulation": {"paths": 3000},
        "tracking": {"enabled": False},
    }


def test_points_equal_single_runs_share_fits_and_outlast_a_failure(config):
    grid = {"model": {"regimes": [1, 7, 2]}, "simulation.paths": [2000, 9000]}
    run = raysim.run("sweep", config | {"sweep": {"grid": grid}})
    table = run.tables["sweep"]
    assert (
        list(table["rank"][:4]) == [1, 2, 3, 4] and table["0_es_99_10d"][:4].is_monotonic_increasing
    )
    assert list(table["point"][4:]) == ["003", "004"] and "model.regimes" in table["error"][4]
    points = [read_run(folder) for folder in sorted((run.folder / "points").iterdir())]
    assert [point.info["shared_fit"] for point in points] == [False, True, False, True]
    alone = raysim.run("risk", config | {"simulation": {"paths": 9000}})
    pd.testing.assert_frame_equal(points[-1].tables["risk"], alone.tables["risk"])
    assert table.set_index("point").at["006", "0_es_99_10d"] == alone.tables["risk"]["value"][11]


def test_backtests_share_their_fits(config, monkeypatch):
    fits, real = [], joint.fit_model
    monkeypatch.setattr(joint, "fit_model", lambda *x: fits.append(1) or real(*x))
    config["backtest"] = {"refit_every": 250, "paths": 200}
    run = raysim.run(
        "sweep", config | {"sweep": {"command": "backtest", "grid": {"backtest.paths": [100, 200]}}}
    )
    assert len(fits) == 2 and run.info["ranked_by"] == "0_fz0_97.5_1d"
    alone = raysim.run("backtest", config)
    assert (alone.folder / "scores.csv").read_bytes() == (
        run.folder / "points/002/scores.csv"
    ).read_bytes()


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("sweep.grid.model.regime=[1,2]", "Did you mean 'model.regimes'"),
        ("sweep.grid.data.window=[10,20]", "Every point failed"),
        ("sweep.grid.data.window=[]", "has no values"),
        ("sweep.command=risk", "needs sweep.grid"),
    ],
)
def test_a_grid_that_cannot_work_is_explained(prices_file, cli, key, message):
    status, printed = cli("sweep", "--prices", prices_file, "--engine", "inline", "--set", key)
    assert status == 2 and message in printed


def test_the_mlflow_ui_shows_a_sweeps_runs_and_metrics(opened_browser, prices_file, cli):
    job = ["--prices", prices_file, "--engine", "inline", "--set", "simulation.paths=2000"]
    info = json.loads(cli("sweep", *job, "--set", "sweep.grid.model.regimes=[1,2,7]", "--json")[1])
    children = store().search_runs(["1"], f"tags.mlflow.parentRunId = '{info['mlflow_run_id']}'")
    states = {x.info.run_name: x.info.status for x in children}
    assert states == {"regimes=1": "FINISHED", "regimes=2": "FINISHED", "regimes=7": "FAILED"}

    url = f"http://127.0.0.1:{(port := free_port())}"
    with started([*RAYSIM, "ui", "--port", port], stdout=subprocess.PIPE) as ui:
        link = next(word for line in ui.stdout for word in line.split() if url in word)
        page = opened_browser.new_page(viewport={"width": 1900, "height": 800})
        page.set_default_timeout(60_000)
        show_runs(page, link)
        page.get_by_text("regimes=1").first.wait_for()
        shown = page.locator(".ag-cell[col-id*='0_es_99_10d']").all_inner_texts()
        assert "regimes=2" in page.inner_text("body")
        swept = page.locator(".ag-cell[col-id*='model.regimes']").all_inner_texts()
        assert sorted(swept) == ["1", "2", "7"]
    expected = [x["0_es_99_10d"] for x in info["results"]["sweep"][:2]]
    assert sorted(float(x.rstrip("….")) for x in shown if x != "-") == pytest.approx(
        expected, abs=1e-3
    )


@pytest.mark.parametrize("command", ["risk", "stress"])
def test_the_lowest_forecast_is_not_called_the_best(command, prices_file, cli):
    keys = [f"sweep.command={command}", "sweep.grid.simulation.seed=[1,2]", "model.regimes=1"]
    keys += ["simulation.paths=3000", "tracking.enabled=false", "engine.kind=inline"]
    _, printed = cli("sweep", "--prices", prices_file, "--out=out", *(f"--set={x}" for x in keys))
    page = re.sub("<script.*?</script>", "", Path("out/report.html").read_text("utf-8"), flags=re.S)
    for text in (" ".join(printed.split()), page):
        assert "A lower forecast is not a better one" in text and not re.search(r"\bbest\b", text)
    assert list(pd.read_csv("out/sweep.csv"))[:3] == ["rank", "point", "simulation.seed"]
