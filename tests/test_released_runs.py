"""The model, run folders and nightly series of release d93785b, which has instruments."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim
from tests import released_runs
from tests.models.saved_checks import assert_alike, assert_parameters, assert_saved_again
from tests.released_runs import COMMANDS, MARKET, NIGHTS

RELEASE = Path(__file__).parent / "released/d93785b"
LAST_NIGHT = f"series/{NIGHTS[-1]}"
RUNS = [*COMMANDS, LAST_NIGHT]
CHARTS = json.loads((RELEASE / "charts.json").read_text())  # as that release named them
# These are the swap, the nodes of its floating leg, and the falls of prices that now widen spreads.
CORRECTED = ["Pay fixed", "curve:USD:3M", "curve:USD:2Y", "crash", "one stock"]
# No simulated path enters these tables, so any processor gives nearly the same figures.
TABLES_WITHOUT_PATHS = {
    "book_exposures",
    "composition",
    "exposures",
    "factor_returns",
    "factors",
    "holdings",
    "instruments",
    "parameters",
    "payoff",
    "profit_and_loss",
    "rate_risk",
    "valuations",
}
# Another processor may draw other paths. These columns may then move by this share of their size.
SIMULATED_COLUMNS = {
    "changes": (["before", "after"], 0.15),
    "forecasts": (["loss", "var", "es"], 0.15),
    "hierarchy": (["standalone", "contribution", "without"], 0.15),
    "optimum": (["risk"], 0.15),
    "outcomes": (["var", "es"], 1e-4),  # the forecasts are the released night's
    "performance": (["annual_volatility"], 0.15),
    "sweep": (["0_es_95_3d"], 0.15),
    "weights": (["weight"], 0.25),
}


@pytest.fixture(autouse=True)
def copy_of_release(isolated):
    shutil.copytree(RELEASE, ".", dirs_exist_ok=True)


@pytest.fixture
def without_credit_risk():
    """Mark the high-yield bond as a government's, so that it follows its spread as it then did."""
    for file in Path("data").rglob("book.csv"):
        header, *rows = file.read_text().splitlines()
        rated = (x + (",government" if "High yield" in x else ",") for x in rows)
        file.write_text("\n".join([f"{header},rating", *rated]))
    for file in Path("series").rglob("instruments.csv"):
        header, *rows = file.read_text().splitlines()
        marked = (x + (",government" if "High yield" in x else ",") for x in rows)
        file.write_text("\n".join([f"{header},borrower", *marked]))
        info = json.loads(file.with_name("run.json").read_text())
        types = info["tables"]["instruments"]
        types["borrower"] = types["asset"]
        file.with_name("run.json").write_text(json.dumps(info))


def assert_close(table, released, share, name):
    """Allow each number an error of this share of the largest in its column."""
    for column, values in released.items():
        if values.dtype.kind in "fi":
            error = share * np.abs(values.fillna(0)).max() + 1e-12
            np.testing.assert_allclose(table[column], values, 0, error, err_msg=f"{name}.{column}")
        else:
            assert table[column].fillna("").tolist() == values.fillna("").tolist(), (name, column)


def without_corrections(table):
    """Drop the rows whose figures the changelog says were wrong in that release."""
    return table[~table.isin(CORRECTED).any(axis="columns")]


def assert_repeats(run, released):
    for name, old in released.tables.items():
        new = run.tables[name]
        assert set(old) <= set(new) and len(new) >= len(old), name
        # Only raysim reads instruments.csv, and it takes the columns by name.
        assert name == "instruments" or list(new)[: old.shape[1]] == list(old), name
        new, old = without_corrections(new), without_corrections(old)
        if name == "profit_and_loss":  # the call's quote repeats, so it now keeps its first date
            new, old = (table.query("asset != 'Covered call'") for table in (new, old))
        if name in TABLES_WITHOUT_PATHS:
            assert_close(new, old, 1e-3, name)
        elif name in SIMULATED_COLUMNS:
            columns, share = SIMULATED_COLUMNS[name]
            assert_close(new, old[columns], share, name)
        elif name in ("risk", "stress"):
            assert_alike(
                new, old.assign(stderr=old["stderr"].fillna(0) + 1e-3 * old["value"].abs())
            )
    assert released.info.keys() <= run.info.keys() and run.status == released.status
    assert set(released.info["files"]) <= set(run.info["files"])
    assert set(released.charts) <= set(run.charts)
    assert raysim.compare(released, run)["inputs"].query("input == 'as of'").empty


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_whole(name):
    run, info = raysim.read_run(name), json.loads(Path(name, "run.json").read_text())
    assert list(run.tables) == list(info["tables"])
    for table in run.tables:
        written = pd.read_csv(f"{name}/{table}.csv").select_dtypes("number")
        numbers = getattr(run, table)[written.dropna(axis="columns", how="all").columns]
        np.testing.assert_allclose(numbers.astype(float), written[numbers.columns], rtol=1e-9)
    assert (run.warnings, run.notes) == (info["warnings"], info["notes"])
    assert run.charts == CHARTS[name] and all(run.plot(chart).data for chart in run.charts)
    assert info["command"] in repr(run) and info["command"] in run._repr_html_()


@pytest.mark.parametrize("name", RUNS)
def test_a_run_is_exported_and_tracked(name, cli):
    from mlflow import MlflowClient

    assert cli("export", name)[0] == 0
    with pd.ExcelFile(f"{name}/tables.xlsx") as workbook:
        assert set(raysim.read_run(name).tables) <= set(workbook.sheet_names)
    assert "is now logged" in cli("track", name)[1]
    client = MlflowClient(f"sqlite:///{Path('runs/mlflow.db').resolve()}")
    logged = client.get_run(raysim.read_run(name).info["mlflow_run_id"])
    assert logged.info.status == "FINISHED" and logged.data.params["data.market"] == MARKET
    if name in ("risk", LAST_NIGHT):
        assert logged.data.metrics["0_es_95_3d"] == raysim.read_run(name).es(0.95, 3)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_runs_config_repeats_it(command, cli, without_credit_risk):
    run = raysim.run(command, f"{command}/config.yaml", "again")
    assert_repeats(raysim.read_run(run), raysim.read_run(command))
    assert cli("compare", command, "again")[0] == 0
    if command == "simulate":
        new, old = (pd.read_parquet(f"{folder}/scenarios") for folder in ("again", command))
        assert list(new) == list(old) and len(new) == len(old)
        np.testing.assert_allclose(new.std(), old.std(), rtol=0.5)


def test_a_corporate_bond_keeps_its_value_and_now_has_more_risk():
    run, released = raysim.run("risk", "risk/config.yaml", "again"), raysim.read_run("risk")
    now, then = (x.valuations.set_index("asset").loc["High yield 2029"] for x in (run, released))
    assert [now.value, now.dv01] == pytest.approx([then.value, then.dv01], rel=1e-6)
    assert run.es(0.95, 3) > released.es(0.95, 3) and now.jump_to_default > 0.4 * now.value


def test_the_model_forecasts_is_updated_and_is_saved_again(monkeypatch, without_credit_risk):
    monkeypatch.chdir("data")
    model = raysim.load(RELEASE / "model")
    assert {"curve:USD:10Y", "spread:HY", f"implied:{MARKET}:30D"} <= set(model.assets)
    assert_alike(released_runs.model_risk(model), pd.read_csv(RELEASE / "model/risk.csv"))
    assert_parameters(released_runs.updated(model), RELEASE / "model/updated_parameters.csv")
    assert_saved_again(RELEASE / "model")


def test_the_series_goes_on_with_the_right_profit(without_credit_risk):
    Path(LAST_NIGHT).rename("released")
    config = Path("released/config.yaml").read_text().replace("../../data", "data")
    Path("tonight.yaml").write_text(config)
    night = raysim.run("nightly", "tonight.yaml", "series")
    assert night.info["previous"] == NIGHTS[-2] and not night.info["refitted"]
    assert_repeats(raysim.read_run(night), raysim.read_run("released"))

    price_changes = pd.read_csv("data/prices.csv", index_col="date").diff().loc[NIGHTS[-1]]
    before, after = (pd.read_csv(f"data/{x}/book.csv", index_col="asset") for x in NIGHTS[-2:])
    quote_changes = after["price"] - before["price"]
    expected = {
        "SYN_01": 3000 * price_changes["SYN_01"],
        "SYN_02": -1000 * price_changes["SYN_02"],
        "Index put": 40 * 100 * quote_changes["Index put"],
        "Index future": -4 * 250 * quote_changes["Index future"],
        "Note 2032": 5000 * quote_changes["Note 2032"] + 3 * 50,  # it accrues 50 a day
    }
    profit = night.profit_and_loss.set_index("asset")["money"]
    np.testing.assert_allclose(profit[list(expected)], list(expected.values()), atol=0.01)
    assert not night.changes["trades"].any()
    assert all(day in Path("series.html").read_text() for day in NIGHTS)

    # The swap's P&L is that of a series which today's code began.
    raysim.run("nightly", f"series/{NIGHTS[-2]}/config.yaml", "new")
    begun_today = raysim.run("nightly", "tonight.yaml", "new").profit_and_loss.set_index("asset")
    assert profit["Pay fixed"] == pytest.approx(begun_today.at["Pay fixed", "money"], abs=0.01)
    assert 1_500_000 * night.outcomes["loss"].item() == pytest.approx(-profit.sum())


def test_a_night_that_the_release_computed_is_left_alone():
    night = raysim.run("nightly", f"{LAST_NIGHT}/config.yaml", "series")
    assert any("was done already" in note for note in night.notes)
    assert night.warnings == raysim.read_run(RELEASE / LAST_NIGHT).warnings


def test_the_series_goes_on_as_it_was_saved_and_its_bond_gains_credit_risk():
    Path(LAST_NIGHT).rename("released")
    config = Path("released/config.yaml").read_text().replace("../../data", "data")
    Path("tonight.yaml").write_text(config)
    night, released = raysim.run("nightly", "tonight.yaml", "series"), raysim.read_run("released")
    assert night.info["previous"] == NIGHTS[-2] and not night.changes["trades"].any()
    now, then = (x.profit_and_loss.set_index("asset")["money"] for x in (night, released))
    assert now["High yield 2029"] == pytest.approx(then["High yield 2029"], rel=0.01)
    assert night.valuations.set_index("asset").at["High yield 2029", "jump_to_default"] > 0
