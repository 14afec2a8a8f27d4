import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import raysim
from raysim.runs.run import read_run

PATHS = 4000


@pytest.fixture
def night(prices, prices_file):
    """Run the job as of so many days before the last."""

    def run(back, held, out="series", **sections):
        pd.DataFrame(held).to_csv("book.csv", index=False)
        config = {
            "data": {
                "prices": prices_file,
                "market": "SYN_MARKET",
                "as_of": prices.index[-1 - back].date(),
            },
            "portfolio": {"weights": "book.csv"},
            "simulation": {"paths": PATHS},
            "tracking": {"enabled": False},
        }
        return raysim.run("nightly", config | sections, out)

    return run


def shares(**quantities):
    return {"asset": list(quantities), "quantity": list(quantities.values())}


def assert_adds_up(run, previous):
    changes = run.tables["changes"]
    steps = changes[["before", "market", "refit", "trades"]].sum(axis=1)
    np.testing.assert_allclose(steps, run.tables["risk"]["value"], rtol=2e-6)
    np.testing.assert_allclose(changes["before"], previous.tables["risk"]["value"], rtol=1e-5)


@pytest.mark.parametrize("second", [200, -200])
def test_a_quiet_night_is_a_filter_a_score_and_market_moves_alone(night, prices, second):
    book = shares(SYN_01=300, SYN_02=second, Cash=5000)
    first, run = night(1, book), night(0, book)
    assert first.info["refitted"] and not run.info["refitted"]
    expected = raysim.load(first).update(prices).risk("book.csv", paths=PATHS)
    np.testing.assert_allclose(run.tables["risk"]["value"], expected["value"], rtol=1e-5)

    gain = prices[["SYN_01", "SYN_02"]].diff().iloc[-1] @ [300, second]
    outcomes = run.tables["outcomes"]
    np.testing.assert_allclose(
        outcomes["loss"], -gain / first.info["capital"]["portfolio"]["amount"]
    )
    assert list(outcomes["var"]) == list(
        first.tables["risk"].query("measure == 'var' and horizon == 1")["value"]
    )
    assert_adds_up(run, first)
    assert run.tables["changes"]["market"].any()
    np.testing.assert_allclose(run.tables["changes"][["trades", "refit"]], 0, atol=1e-7)


def test_trades_and_a_refit_are_told_apart(night, prices):
    old, new = ({"asset": ["SYN_01", "SYN_03"], "weight": x} for x in ([0.5, 0.5], [0.9, 0.4]))
    first, run = night(1, old), night(0, new, nightly={"refit_every": 1})
    filtered, refitted = raysim.load(first).update(prices), raysim.load(run)
    unfitted, untraded = (
        x.risk(pd.DataFrame(old), paths=PATHS)["value"] for x in (filtered, refitted)
    )
    changes = run.tables["changes"]
    np.testing.assert_allclose(changes["refit"], untraded - unfitted, atol=1e-6)
    np.testing.assert_allclose(changes["trades"], run.tables["risk"]["value"] - untraded, atol=1e-6)
    assert_adds_up(run, first)


def test_assets_that_come_and_go_force_a_refit(night, prices, prices_file):
    first = night(1, shares(SYN_01=1, SYN_02=1))
    prices.rename(columns={"SYN_02": "NEW"}).to_csv(prices_file)
    run = night(0, shares(SYN_01=1, NEW=1))
    assert "Fitted, since the assets changed." in run.info["notes"]
    assert any("no move for SYN_02" in line for line in run.info["warnings"])
    assert_adds_up(run, first)


def test_missed_days_are_caught_up_and_a_second_run_changes_nothing(night):
    book, every = shares(SYN_01=1), {"nightly": {"refit_every": 2}}
    for back in (3, 2, 1, 0):
        night(back, book, "daily", **every)
    night(3, book, **every)
    night(0, book, **every)
    days = sorted(Path("series").iterdir())
    assert [read_run(day).info["refitted"] for day in days] == [True, False, True, False]
    for file in Path("series").glob("*/*.csv"):
        assert file.read_bytes() == Path("daily", *file.parts[1:]).read_bytes()

    before = {file: file.read_bytes() for file in Path("series").rglob("*.*")}
    assert "positions have changed" not in str(night(0, book).info["warnings"])
    assert "positions have changed" in night(0, shares(SYN_02=1)).info["warnings"][-1]
    assert before == {file: file.read_bytes() for file in Path("series").rglob("*.*")}


def test_a_breached_limit_has_its_own_status_and_each_date_is_logged_once(prices_file, cli):
    from mlflow import MlflowClient

    job = ["--prices", prices_file, "--engine", "inline", "--set", "portfolio.value=1e6"]

    def limited(command, limit, *more):
        return cli(command, *job, "--set", f"risk.limits=[{limit}]", *more)

    tight = "{measure: cvar, confidence: 0.99, max_money: 100}"
    for _ in range(2):
        status, printed = limited("nightly", tight)
        assert status == 3 and "Limit breached" in printed
    (logged,) = MlflowClient(f"sqlite:///{Path('runs/mlflow.db').resolve()}").search_runs(["1"])
    assert logged.data.metrics["limits_breached"] == 1
    status, printed = limited("risk", "{measure: volatility, max: 0.5}", "--json")
    (row,) = json.loads(printed)["results"]["limits"]
    assert status == 0 and row["used"] == row["value"] / 0.5 and not row["breached"]
    for limit, message in {
        "{max: 1}": "needs a confidence",
        "{confidence: 0.9, max: 1}": "among risk.confidence",
        "{confidence: 0.99, maxx: 1}": "Did you mean 'max'",
        "{confidence: 0.99, max: 1, portfolio: x}": "names the book 'x'",
    }.items():
        status, printed = limited("risk", limit)
        assert status == 2 and message in printed


def fitted_because(run):
    return next((x for x in run.info["notes"] if x.startswith("Fitted")), "")


@pytest.mark.parametrize("recorded", [True, False], ids=["with history.parquet", "without"])
@pytest.mark.parametrize("back", [1, 2, 300])
def test_a_corrected_price_leaves_no_trace(night, prices, prices_file, back, recorded):
    book, wrong = shares(SYN_01=1), prices.copy()
    wrong.iloc[-1 - back, 1] *= 1.15
    wrong.to_csv(prices_file)
    for day in (3, 1):
        night(day, book)
    for file in () if recorded else Path("series").glob("*/history.parquet"):
        file.unlink()
    assert "revised" not in str(night(1, book).info["warnings"])

    prices.to_csv(prices_file)
    assert "revised" in str(night(1, book).info["warnings"])
    run = night(0, book)
    named = f"SYN_01 on {prices.index[-1 - back]:%Y-%m-%d}"
    assert (named if recorded else "may have been revised") in fitted_because(run)
    pd.testing.assert_frame_equal(run.tables["risk"], night(0, book, "fresh").tables["risk"])


@pytest.mark.parametrize("decimals", [2, 15])
def test_rescaled_prices_and_a_rolling_file_are_no_revision(night, prices, prices_file, decimals):
    book = shares(SYN_01=1)
    prices.round(decimals).to_csv(prices_file)
    night(3, book)
    adjusted = prices * [1, 0.9871, 0.25, 10, 0.9999, 1]
    adjusted.round(decimals).iloc[30:].to_csv(prices_file)
    assert not night(2, book).info["refitted"]

    adjusted.iloc[-50:, 2] *= 1.01  # a dividend that the vendor had missed
    adjusted.round(decimals).iloc[31:].to_csv(prices_file)
    assert f"(SYN_02 on {prices.index[-50]:%Y-%m-%d})" in fitted_because(night(1, book))
    adjusted.iloc[-9, 4] = np.nan
    adjusted.round(decimals).iloc[32:].to_csv(prices_file)
    assert f"(SYN_04 on {prices.index[-9]:%Y-%m-%d})" in fitted_because(night(0, book))


@pytest.mark.parametrize("kind", ["fx", "prices", "changes", "market_cap"])
def test_a_corrected_rate_or_factor_forces_a_refit(prices, prices_file, kind):
    steps = np.random.default_rng(1).normal(0, 0.005, prices.shape)
    table = pd.DataFrame(np.exp(steps.cumsum(axis=0)), prices.index, prices.columns)
    table = table if kind == "market_cap" else table.iloc[:, :1].set_axis(["EURUSD"], axis=1)
    Path("book.csv").write_text("asset,quantity,currency\nSYN_01,1,EUR\nSYN_02,1,USD\n")
    config = {"simulation": {"paths": PATHS}, "tracking": {"enabled": False}}
    data = {"prices": prices_file, "market": "SYN_MARKET", "window": 400}
    if kind == "fx":
        data["fx"], config["portfolio"] = "other.csv", {"weights": "book.csv", "currency": "USD"}
    elif kind == "market_cap":
        factors = {"kind": "fundamental", "styles": ["size"], kind: "other.csv"}
        config["model"] = {"factors": factors}
    else:
        config["model"] = {"factors": {"kind": "observed", kind: "other.csv"}}

    def night(back):
        table.iloc[10 - back : len(table) - back].to_csv("other.csv")
        as_of = prices.index[-1 - back].date()
        return raysim.run("nightly", config | {"data": data | {"as_of": as_of}}, "series")

    night(2)
    table.iloc[-2, -1] *= 1.01  # a day that the model has not seen
    assert not night(1).info["refitted"]
    table.iloc[-20, -1] *= 1.01
    assert f"on {prices.index[-20]:%Y-%m-%d})" in fitted_because(night(0))


def test_what_prices_do_to_a_brokers_values_is_no_trade(prices, prices_file):
    config = {"portfolio": {"weights": "book.csv"}, "simulation": {"paths": 2000}}
    config |= {"model": {"regimes": 1}, "tracking": {"enabled": False}}
    for day, quotes in prices[["SYN_01", "SYN_02"]].tail(2).iterrows():
        book = pd.DataFrame({"asset": quotes.index, "quantity": 100, "value": 100 * quotes.values})
        book.to_csv("book.csv", index=False)
        run = raysim.run(
            "nightly", config | {"data": {"prices": "prices.csv", "as_of": day.date()}}
        )
    assert (run.changes["trades"] == 0).all() and run.changes["market"].any()


def test_each_positions_gain_is_told_in_money(night, prices, cli):
    night(1, shares(SYN_01=100, SYN_02=-50))
    run = night(0, shares(SYN_01=70))
    table = run.tables["profit_and_loss"].set_index("asset")
    expected = (prices.diff().iloc[-1] * pd.Series({"SYN_01": 100, "SYN_02": -50})).dropna()
    np.testing.assert_allclose(table["money"][expected.index], expected, rtol=1e-6)
    assert table.index[0] == expected.abs().idxmax()
    assert cli("export", run.folder, "--out", "night.xlsx")[0] == 0
    summary = dict(openpyxl.load_workbook("night.xlsx")["summary"].values)
    assert f"or {abs(expected.sum()):,.0f}" in summary["Profit and loss"]
    assert "trades" in summary["Change"] and "SYN_01" in summary["Largest risk"]
