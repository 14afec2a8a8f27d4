"""What format 1 wrote. These files never change; a later format adds its own beside them."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import raysim
from raysim.runs.run import read_run

RELEASED = Path(__file__).parent / "released"


def assert_alike(table, kept):
    """Another processor or a mended kernel may draw other paths."""
    assert (np.abs(table["value"] - kept["value"]) <= 6 * kept["stderr"]).all()


def test_the_saved_model_opens_forecasts_and_moves_forward():
    model, kept = raysim.load(RELEASED / "run"), read_run(RELEASED / "run")
    assert_alike(
        model.risk(kept.config["portfolio"]["weights"], confidence=0.99), kept.tables["risk"]
    )
    assert model.update("sample:synthetic").as_of > model.as_of


@pytest.mark.parametrize("name", ["config.yaml", "run/config.yaml"])
def test_the_configs_run_and_give_the_same_columns(name):
    run, kept = raysim.run("risk", RELEASED / name), read_run(RELEASED / "run")
    assert_alike(run.tables["risk"], kept.tables["risk"])
    for table, old in kept.tables.items():
        assert list(run.tables[table])[: old.shape[1]] == list(old)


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
