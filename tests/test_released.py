"""What format 1 wrote. These files never change; a later format adds its own beside them."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import raysim
from raysim.runs.run import read_run
from tests.models.saved_checks import assert_alike

RELEASED = Path(__file__).parent / "released"


def test_the_saved_model_opens_forecasts_and_moves_forward():
    model, kept = raysim.load(RELEASED / "run"), read_run(RELEASED / "run")
    assert_alike(
        model.risk(kept.config["portfolio"]["weights"], confidence=0.99), kept.tables["risk"]
    )
    assert model.update("sample:synthetic").as_of > model.as_of


def test_the_config_in_a_runs_folder_gives_that_runs_figures():
    run, kept = raysim.run("risk", RELEASED / "run/config.yaml"), read_run(RELEASED / "run")
    assert_alike(run.tables["risk"], kept.tables["risk"])
    # On one processor, the new fit and the released one draw the same paths.
    config = kept.config | {"model": {"load": str(RELEASED / "run")}}
    saved = raysim.run("risk", config, "saved")
    for table in ("risk", "contributions"):
        ours, released = (x.tables[table].drop(columns="money") for x in (run, saved))
        pd.testing.assert_frame_equal(ours, released, rtol=1e-3, atol=1e-7)
    assert raysim.load(run.folder)._model.settings == raysim.load(kept.folder)._model.settings


@pytest.mark.parametrize("model", [{}, {"preset": "factor-mnts"}], ids=str)
def test_a_config_gives_the_same_columns_and_with_the_old_default_the_same_figures(model):
    config = yaml.safe_load((RELEASED / "config.yaml").read_text()) | {"model": model}
    run, kept = raysim.run("risk", config), read_run(RELEASED / "run")
    for table, old in kept.tables.items():
        assert list(run.tables[table])[: old.shape[1]] == list(old)
    if model:
        assert_alike(run.tables["risk"], kept.tables["risk"])


def test_the_run_folder_can_be_tracked(cli):
    shutil.copytree(RELEASED / "run", "run")
    assert "is now logged" in cli("track", "run")[1]


def test_the_public_names_are_all_there():
    released = {
        "NTS",
        "InputError",
        "Model",
        "RaysimError",
        "cdar",
        "expected_shortfall",
        "fit",
        "fit_garch",
        "load",
        "optimize",
        "run",
        "value_at_risk",
    }
    assert released <= set(raysim.__all__) and all(getattr(raysim, name) for name in released)


def released_script(name, run_name=None):
    return runpy.run_path(RELEASED / "scripts" / name, run_name=run_name)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_copies_of_the_study_scripts_agree_with_todays(prices):
    studies = RELEASED.parents[1] / "conf/studies"
    old, new = released_script("factor_maps.py"), runpy.run_path(studies / "factor_maps.py")
    figures = [[values for _, values in x["figures"]()] for x in (old, new)]
    np.testing.assert_allclose(*figures, rtol=0.02)

    closes = pd.concat([prices["SYN_01"], prices["SYN_01"][::-1]])
    closes.set_axis(pd.bdate_range("1996-06-03", periods=len(closes))).to_csv("closes.csv")
    old, new = released_script("sse_exceptions.py"), runpy.run_path(studies / "sse_exceptions.py")
    scores = [x["scores"](x["log_returns"]("closes.csv", "SYN_01")) for x in (old, new)]
    for before, now in zip(*scores, strict=True):
        assert before[0] == now[0]
        np.testing.assert_allclose(before[1], now[1], rtol=1e-9)
        np.testing.assert_allclose(before[2], now[2], rtol=0.01)


@pytest.mark.parametrize("name", ["batch_risk.py", "nightly.py"])
def test_copies_of_the_job_scripts_run(name, monkeypatch):
    flags = ["--engine", "inline", "--set", "tracking.enabled=false", "--out", "out"]
    monkeypatch.setattr("sys.argv", [name, str(RELEASED / "config.yaml"), *flags])
    with pytest.raises(SystemExit, match=r"^0$"):
        released_script(name, "__main__")
    assert list(Path("out").rglob("risk.csv"))


@pytest.mark.parametrize(
    ("model", "note"),
    [
        ({"preset": "factor-mnts"}, "Filtered forward"),
        ({}, "the last night had factor-mnts (name that preset to go on with it)"),
        ({"preset": "robust-mnts"}, "model.preset changed from factor-mnts to robust-mnts"),
    ],
)
def test_a_nightly_series_goes_on(model, note):
    shutil.copytree(RELEASED / "series", "series")
    config = {
        "data": {"prices": "sample:synthetic", "window": 300, "as_of": "2024-12-24"},
        "portfolio": {"weights": {"SYN_01": 0.6, "SYN_02": 0.4}},
        "model": model,
        "simulation": {"paths": 2000},
        "tracking": {"enabled": False},
    }
    run = raysim.run("nightly", config, "series")
    assert run.info["previous"] == "2024-12-23" and len(run.tables["changes"])
    assert note in " ".join(run.info["notes"])
    kept = read_run(RELEASED / "series/2024-12-23").tables["risk"]
    assert (np.abs(run.tables["changes"]["before"] - kept["value"]) <= 6 * kept["stderr"]).all()
