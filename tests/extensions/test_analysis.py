"""An analysis from outside the package works everywhere, given one registry entry."""

import json
import pickle
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import jsonschema
import numpy as np
import openpyxl
import pandas as pd
import pytest

import raysim
from raysim.analyses.configuration import load_config, schema_text
from raysim.analyses.registry import analysis_named, analysis_names, register, unregister
from tests.extensions.toy_analysis import REALISED, RealisedConfig

UNTRACKED = ("--set", "tracking.enabled=false")


@contextmanager
def registered(analysis):
    register(analysis)
    try:
        yield
    finally:
        unregister(analysis.name)


@pytest.fixture
def toy():
    with registered(REALISED):
        yield


@pytest.fixture
def config(prices_file):
    return {"data": {"prices": prices_file}, "tracking": {"enabled": False}}


def volatilities(prices, days):
    return prices.pct_change().tail(days).std()


def assert_looks_back(table, prices, days):
    expected = volatilities(prices, days)
    assert list(table["asset"]) == list(expected.index)
    np.testing.assert_allclose(table["volatility"], expected, rtol=1e-6)


def test_it_has_a_command_with_its_help(toy, cli):
    assert "realised     Measure each asset's realised volatility." in cli("--help")[1]
    status, printed = cli("realised", "--help")
    assert status == 0 and "raysim realised --prices prices.csv --set realised.days=60" in printed


def test_its_keys_are_set_in_yaml_and_on_the_command_line(toy, cli, prices, prices_file):
    Path("toy.yaml").write_text("data: {prices: prices.csv}\nrealised: {days: 30}\n")
    status, printed = cli("realised", "toy.yaml", *UNTRACKED, "--out", "yaml")
    assert status == 0 and f"{volatilities(prices, 30)['SYN_01']:.2%}" in printed
    assert_looks_back(pd.read_csv("yaml/volatilities.csv"), prices, 30)
    cli("realised", "yaml/config.yaml", "--set", "realised.days=60", "--out", "flag")
    assert_looks_back(pd.read_csv("flag/volatilities.csv"), prices, 60)


def test_its_file_is_found_beside_the_config(toy, cli, prices_file):
    Path("conf").mkdir()
    Path("conf/assets.txt").write_text("SYN_02")
    Path("conf/toy.yaml").write_text(
        "data: {prices: ../prices.csv}\nrealised: {assets: assets.txt}"
    )
    cli("realised", "conf/toy.yaml", *UNTRACKED, "--out", "out")
    assert list(pd.read_csv("out/volatilities.csv")["asset"]) == ["SYN_02"]


def test_its_keys_are_listed_and_are_in_the_schema(toy, cli):
    listed = " ".join(cli("keys", "realised")[1].split())
    assert "realised.days (default: 20) The days to look back." in listed
    schema = json.loads(schema_text())
    jsonschema.validate({"realised": {"days": 5}}, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"realised": {"dayz": 5}}, schema)


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("realised.dayz=5", "Unknown key realised.dayz. Did you mean 'realised.days'?"),
        ("realized.days=5", "Did you mean 'realised'?"),
        ("realised.days=1", "realised.days should be greater than or equal to 2"),
    ],
)
def test_a_misspelt_key_or_a_bad_value_is_refused(toy, cli, assignment, words):
    status, printed = cli("realised", "--prices", "prices.csv", "--set", assignment)
    assert status == 2 and words in printed


def test_keys_are_reported_where_they_are_not_used(toy, config):
    risk = raysim.run("risk", config | {"model": {"preset": "ewma"}, "realised": {"days": 5}})
    assert "Not used by risk: realised.days." in risk.notes
    config["data"]["window"] = 500
    result = raysim.run("realised", config | {"simulation": {"paths": 5}, "realised": {"days": 5}})
    assert result.notes[0] == "Not used by realised: simulation.paths."
    assert result.warnings == ["data.window is not used by realised. Set realised.days instead."]


def test_python_gets_its_table_its_page_and_its_workbook(toy, config, prices):
    result = raysim.run("realised", config, "out")
    assert_looks_back(result.volatilities, prices, 20)
    assert raysim.read_run("out") == result
    page = Path("out/report.html").read_text("utf-8")
    assert "daily standard deviation" in page and f"{volatilities(prices, 20).max():.2%}" in page
    cell = openpyxl.load_workbook(result.to_excel("toy.xlsx"))["volatilities"]["B2"]
    assert cell.number_format == "0.00%"
    assert cell.value == pytest.approx(volatilities(prices, 20).iloc[0], rel=1e-6)


def test_json_has_its_table(toy, cli, prices, prices_file):
    status, printed = cli("realised", "--prices", prices_file, *UNTRACKED, "--json")
    assert status == 0
    assert_looks_back(pd.DataFrame(json.loads(printed)["results"]["volatilities"]), prices, 20)


def test_its_warnings_can_be_accepted(toy, config):
    accept = {"toy.above-cap": ["SYN_MARKET", "SYN_01", "SYN_02", "SYN_03", "SYN_04"]}
    keys = {"realised": {"cap": "0.01%"}, "warnings": {"accept": accept}}
    assert raysim.run("realised", config | keys).warnings == [
        "SYN_05 is more volatile than the cap."
    ]


def test_a_sweep_ranks_it_by_its_metric(toy, config, prices):
    sweep = {"command": "realised", "grid": {"realised.days": [5, 200]}}
    table = raysim.run("sweep", config | {"sweep": sweep}).sweep
    expected = sorted(volatilities(prices, days).max() for days in (5, 200))
    np.testing.assert_allclose(table["0_highest_volatility"], expected, rtol=1e-6)


def test_mlflow_gets_its_metric_its_keys_and_its_table(toy, config, prices):
    from mlflow import MlflowClient

    uri = f"sqlite:///{Path('mlflow.db').absolute()}"
    result = raysim.run("realised", config | {"tracking": {"uri": uri}})
    assert result.warnings == []
    client = MlflowClient(uri)
    run = client.get_run(result.info["mlflow_run_id"])
    highest = volatilities(prices, 20).max()
    assert run.data.metrics["0_highest_volatility"] == pytest.approx(highest, rel=1e-6)
    assert run.data.params["realised.days"] == "20"
    assert "volatilities.csv" in [x.path for x in client.list_artifacts(run.info.run_id)]


def test_its_files_are_never_overwritten(toy, config):
    Path("out").mkdir()
    Path("out/volatilities.csv").write_text("mine")
    with pytest.raises(raysim.InputError, match=r"already has volatilities\.csv"):
        raysim.run("realised", config, "out")


def test_a_table_that_is_not_declared_fails_the_run(config):
    with (
        registered(replace(REALISED, tables=())),
        pytest.raises(raysim.RaysimError, match="does not declare: volatilities"),
    ):
        raysim.run("realised", config, "out")
    assert not Path("out").exists()


def test_a_faulty_declaration_is_refused():
    with pytest.raises(raysim.InputError, match="There is an analysis called 'risk'"):
        register(replace(analysis_named("fit"), name="risk"))
    with pytest.raises(ValueError, match="The config has a section model"):
        replace(REALISED, name="model")
    with pytest.raises(ValueError, match=r"needs `meanings` for \['assets', 'cap'\]"):
        replace(REALISED, meanings={"days": "The days to look back"})


def test_a_config_with_its_section_can_be_pickled(toy):
    config = load_config({"realised": {"days": 7}})
    again = pickle.loads(pickle.dumps(config))
    assert again == config and again.section(RealisedConfig).days == 7


def test_undoing_the_registration_leaves_only_its_readable_runs(config, cli):
    with registered(REALISED):
        result = raysim.run("realised", config, "out")
    assert "realised" not in analysis_names() and "realised" not in cli("--help")[1]
    with pytest.raises(raysim.InputError, match="Unknown key realised"):
        load_config({"realised": {"days": 7}})
    assert raysim.read_run("out") == result


def test_the_help_imports_no_analysis():
    script = (
        "import sys, contextlib; from raysim.cli import main\n"
        "with contextlib.suppress(SystemExit): main(['--help'])\n"
        "sys.exit(', '.join({'numpy', 'pandas', 'pydantic'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
