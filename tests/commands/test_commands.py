import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.readers import samples
from tests.oracle import figures

ROOT = Path(__file__).parents[2]
QUICK = ["--engine", "inline", "--set", "tracking.enabled=false", "--set", "simulation.paths=20000"]
BOOKS = (
    "portfolio,asset,value\nlong,SYN_01,600\nlong,SYN_02,400\npair,SYN_03,500\npair,SYN_04,-1500\n"
)


def info(folder):
    return json.loads(Path(folder, "run.json").read_text())


def test_simulate_writes_the_very_paths_that_risk_reduces(cli, prices_file, monkeypatch):
    monkeypatch.setattr("raysim.runs.scenario_files._FILE_VALUES", 2**19)
    monkeypatch.setattr("raysim.runs.scenario_files._ROW_GROUP_VALUES", 2**17)
    Path("books.csv").write_text(BOOKS)
    for command in ("risk", "simulate"):
        assert (
            cli(
                command,
                "--prices",
                prices_file,
                "--portfolio",
                "books.csv",
                *QUICK,
                "--out",
                command,
            )[0]
            == 0
        )
    assert len(list(Path("simulate/scenarios").iterdir())) > 1
    table = pd.read_parquet("simulate/scenarios")
    assert list(table["path"]) == list(np.repeat(range(20_000), 10))
    assert list(table["day"]) == list(range(1, 11)) * 20_000
    returns = table[["SYN_01", "SYN_02", "SYN_03", "SYN_04"]].to_numpy().reshape(20_000, 10, 4)
    weights = {"long": np.array([0.6, 0.4, 0, 0]), "pair": np.array([0, 0, 0.25, -0.75])}
    risk = pd.read_csv("risk/risk.csv")
    assert list(risk) == [
        "portfolio",
        "measure",
        "confidence",
        "horizon",
        "value",
        "stderr",
        "money",
    ]
    assert len(risk) == 2 * (3 * 3 + 3) * 2
    for row in risk.fillna(0.5).itertuples():
        value, _ = figures(returns, weights[row.portfolio], row.confidence, row.horizon)[
            row.measure
        ]
        assert row.value == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("command", ["demo", "risk", "fit", "simulate"])
def test_one_seed_gives_the_same_files_on_one_worker_and_two(cli, prices_file, command):
    def results(workers, seed=0):
        out = Path(f"{workers}-{seed}")
        settings = [f"--set=engine.workers={workers}", f"--set=simulation.seed={seed}"]
        assert cli(command, "--prices", prices_file, *QUICK, *settings, "--out", out)[0] == 0
        files = [*out.glob("*.csv"), *out.glob("*/*")]
        return {file.name: file.read_bytes() for file in files}

    assert results(1) == results(2)
    assert command == "fit" or results(1, seed=1) != results(3)


def test_the_written_config_repeats_the_run_from_elsewhere(cli, prices, prices_file, monkeypatch):
    prices.iloc[:700].to_csv(prices_file)
    assert (
        cli("risk", "--prices", "prices.csv", *QUICK, "--set", "model.regimes=1", "--out", "a")[0]
        == 0
    )
    prices.to_csv(prices_file)
    monkeypatch.chdir("a/model")
    assert cli("risk", "../config.yaml", "--out", "b")[0] == 0
    assert Path("b/risk.csv").read_bytes() == Path("../risk.csv").read_bytes()
    assert info("b")["data"]["sha256"] == info("..")["data"]["sha256"]
    assert list(info("b")["seconds"]) == ["load", "start", "fit", "simulate", "write", "track"]


def test_a_saved_model_is_filtered_forward_and_unused_settings_are_named(cli, prices, prices_file):
    early = f"data.as_of={prices.index[650]:%Y-%m-%d}"
    assert cli("fit", "--prices", prices_file, *QUICK, "--set", early, "--out", "fit")[0] == 0
    prices["SYN_MARKET"].rename("INDEX").to_csv("index.csv")
    unused = ["--set", "data.market=index.csv", "--set", "model.regimes=1"]
    status, _ = cli(
        "risk", "--model", "fit", "--prices", prices_file, *QUICK, *unused, "--out", "a"
    )
    expected = raysim.load("fit/model").update(prices_file).risk(paths=20_000)
    assert status == 0
    np.testing.assert_allclose(pd.read_csv("a/risk.csv")["value"], expected["value"], rtol=1e-12)
    assert "model.regimes is not used" in info("a")["warnings"][0]
    assert "index.csv) is not used" in info("a")["warnings"][1]
    assert cli("risk", "--model", "fit", *QUICK, "--out", "b")[0] == 0
    assert info("b")["as_of"] == early[-10:]


def test_the_terminal_shows_the_date_money_and_folder(cli, prices_file):
    Path("books.csv").write_text(BOOKS.replace("long", "[red]long\x1b"))
    _, printed = cli(
        "risk", "--prices", prices_file, "--portfolio", "books.csv", *QUICK, "--out", "out"
    )
    es = pd.read_csv("out/risk.csv").query("measure == 'es'")["value"].iloc[-1]
    for text in (
        "2024-12-31",
        "[red]long\\x1b",
        "1,000 (net value)",
        "2,000 (gross value)",
        "Results  out",
    ):
        assert text in printed
    assert f"{es:.3%}" in printed and f"{2000 * es:,.0f}" in printed
    # In a pipe, a note stays on one line for grep; a terminal wraps it.
    assert max(len(x) for x in printed.splitlines() if not x.startswith("Note: ")) <= 80


@pytest.mark.parametrize("installed", [True, False])
def test_the_demo_says_which_sample_it_uses(cli, monkeypatch, installed):
    if not installed:
        monkeypatch.setattr(samples, "find_spec", lambda _: None)
    status, printed = cli("demo", *QUICK)
    assert status == 0
    assert ("real prices" if installed else "synthetic prices") in printed
    assert len(list(Path("runs").glob("*-demo-*/risk.csv"))) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "portfolio.weights={SYN_O1: 1}"], "SYN_O1. Did you mean 'SYN_01'"),
        (["--set", "data.as_of=2022-03-01"], "too short"),
        (["--set", "data.window=100", "--set", "model.regimes=3"], "needs at least 500"),
        (["--set", "data.as_of=2031-01-01"], "covers"),
        (["--prices", "empty.csv"], "empty.csv is empty"),
        (["--portfolio", "empty.csv"], "empty.csv is empty"),
        (["--prices", "absent.csv"], "absent.csv"),
        (["--set", "simulation.path=5"], "Did you mean 'simulation.paths'"),
        (["--set", "risk.confidence=99"], "write 0.99"),
        (["--set", "data.market=SYN_MARKT"], "Did you mean 'SYN_MARKET'"),
        (["--set", "paths"], "key.path=value"),
        (["--engine", "spark"], "'ray' or 'inline'"),
        (["--out", "empty.csv"], "is a file"),
    ],
)
def test_bad_input_ends_before_any_engine_starts(cli, prices_file, monkeypatch, arguments, message):
    monkeypatch.setattr("raysim.inputs.execution.open_engine", None)
    Path("empty.csv").touch()
    status, printed = cli("risk", "--prices", prices_file, *arguments)
    assert status == 2 and message in printed and "Traceback" not in printed
    assert not list(Path().glob("runs/*"))


def test_a_request_too_large_for_the_disk_or_memory_is_refused_with_its_size(
    cli, prices_file, model
):
    huge = ["--set", "simulation.paths=1e12", "--set", "simulation.horizon=2500"]
    status, printed = cli("simulate", "--prices", prices_file, *huge)
    assert status == 2 and "65.0 PB on disk" in printed
    status, printed = cli("risk", "--prices", prices_file, *huge)
    assert status == 2 and "TB of memory" in printed
    with pytest.raises(raysim.InputError, match="480 TB of memory"):
        model.simulate(10**12, 10)


def test_a_finished_run_is_never_overwritten_but_other_files_may_share_its_folder(cli, prices_file):
    command = ["risk", "--prices", prices_file, *QUICK, "--out", "."]
    assert cli(*command)[0] == 0
    before = Path("risk.csv").read_bytes()
    status, printed = cli(*command, "--set", "simulation.seed=1")
    assert status == 2 and "already holds" in printed
    Path("run.json").unlink()
    shutil.rmtree("model")
    assert "already has risk.csv" in cli(*command)[1]
    assert Path("risk.csv").read_bytes() == before
    assert not list(Path().glob(".partial*"))


def test_a_failure_while_writing_leaves_no_folder(cli, prices_file, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("raysim.commands.saving.write_csv", full_disk)
    status, printed = cli("risk", "--prices", prices_file, *QUICK, "--out", "runs/out")
    assert status == 1 and "No space left" in printed
    assert not list(Path("runs").iterdir())


def test_too_few_paths_and_a_missed_tolerance_are_warned_of(model):
    with pytest.warns(UserWarning, match="Only 10 paths lie beyond"):
        model.risk(paths=1000)
    with pytest.warns(UserWarning, match="reach only"):
        model.risk(paths=10_000, tolerance=1e-4)


def test_the_api_stays_inline_and_writes_only_when_asked(prices_file, tmp_path):
    raysim.fit(prices_file).risk(paths=5000)
    assert list(tmp_path.iterdir()) == [prices_file]
    run = raysim.run("fit", {"data": {"prices": prices_file}, "tracking": {"enabled": False}})
    assert run.info["engine"].startswith("inline")
    assert len(pd.read_csv(run.folder / "parameters.csv")) == len(run.tables["parameters"])
    assert all(getattr(raysim, name) for name in raysim.__all__)
