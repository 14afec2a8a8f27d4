import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.core.errors import RaysimError
from raysim.models.families import joint
from raysim.models.presets import PRESETS

EVERY_MODEL = [*PRESETS, {"name": "tuned", "preset": "ewma", "decay": "mse"}]
BOOK = {"SYN_01": 0.7, "SYN_02": -0.3}


def backtest(prices, weights="equal", market=None, tracked=False, **keys):
    prices.to_parquet("prices.parquet")
    config = {
        "data": {"prices": "prices.parquet", "market": market, "window": 500},
        "portfolio": {"weights": weights},
        "backtest": {"paths": 1000, "start": prices.index[600].date(), "refit_every": 80} | keys,
        "tracking": {"enabled": tracked},
    }
    return raysim.run("backtest", config)


@pytest.mark.parametrize("horizon", [1, 5])
@pytest.mark.parametrize("market", [None, "SYN_MARKET"])
def test_changing_every_later_price_changes_no_earlier_forecast(prices, market, horizon):
    messy = prices.copy()
    messy.iloc[:640, 3] = messy.iloc[700:712, 4] = messy.iloc[300:310, 1] = np.nan
    messy.iloc[703:706, 2] = messy.iloc[703, 2]  # two repeats; a third would make them stale
    changed = messy.copy()
    changed.iloc[706:] *= np.random.default_rng(0).uniform(0.7, 1.3, changed.iloc[706:].shape)
    changed.iloc[706:715, 2] = messy.iloc[703, 2]
    changed.iloc[706:, 5] = np.nan
    first, second = (
        backtest(
            x,
            market=market,
            models=EVERY_MODEL,
            horizon=horizon,
            stride=1,
            refit_every=60,
            end=prices.index[730].date(),
        )
        .tables["forecasts"]
        .set_index(["model", "confidence", "as_of"])[["var", "es", "volatility"]]
        for x in (messy, changed)
    )
    early = first.index.get_level_values("as_of") <= prices.index[705]
    assert first[["var", "es"]].notna().all(axis=None) and early.sum() == len(EVERY_MODEL) * 3 * 107
    pd.testing.assert_frame_equal(first[early], second[early], check_exact=True)
    assert (first[~early] != second[~early])[["var", "es"]].groupby("model").any().all(axis=None)


def test_a_forecast_is_that_of_the_model_fitted_and_updated_by_hand(prices):
    held = prices[["SYN_MARKET", *BOOK]]
    run = backtest(prices, BOOK, "SYN_MARKET", models=["class-mnts"], horizon=10, paths=20_000)
    row = run.tables["forecasts"].query("confidence == 0.99").iloc[11]
    as_of, refit = 599 + 110, 599 + 80
    assert (row["as_of"], row["date"]) == (prices.index[as_of], prices.index[as_of + 10])
    gains = prices.iloc[as_of + 10] / prices.iloc[as_of] - 1
    assert row["loss"] == pytest.approx(-sum(weight * gains[x] for x, weight in BOOK.items()))

    model = raysim.fit(held.iloc[: refit + 1], "SYN_MARKET", window=500).update(
        held.iloc[: as_of + 1]
    )
    paths = model.simulate(20_000, 10, seed=row["as_of"].toordinal())
    losses = (1 - (1 + paths).prod(axis=1)) @ [0, *BOOK.values()]
    assert row["es"] == pytest.approx(raysim.expected_shortfall(losses, 0.99), rel=1e-4)
    assert row["pit"] == pytest.approx(((losses <= row["loss"]).sum() + 0.5) / 20_001, abs=1e-4)


def test_the_check_values_of_the_classical_models_and_a_verdict(cli):
    keys = [
        "backtest.start=2006-01-03",
        "backtest.models=[historical, ewma, fhs]",
        "tracking.enabled=no",
    ]
    status, printed = cli(
        "backtest",
        "--prices",
        "sample:sp500",
        "--engine=inline",
        "--out=out",
        *(f"--set={x}" for x in keys),
    )
    tests = pd.read_csv("out/tests.csv").query("test == 'kupiec' and confidence == 0.99")
    whole = tests.query("period == 'all'")
    assert status == 0 and list(whole["forecasts"]) == [4277] * 3
    assert list(whole["exceptions"] / 42.77) == pytest.approx([1.68, 2.41, 1.17], abs=0.05)
    assert (
        tests["exceptions"].sum() == 2 * whole["exceptions"].sum()
        and tests["period"].nunique() == 18
    )
    scores = pd.read_csv("out/scores.csv").query("score == 'fz0' and confidence == 0.975")
    assert list(scores["value"]) == pytest.approx([-3.367, -3.505, -3.654], abs=0.003)
    for line in (
        "fhs passes",
        "ewma fails",
        "too many exceptions",
        "fhs is best",
        "is significant",
    ):
        assert line in printed


def test_holdings_follow_their_dates_and_quantities_their_prices(prices):
    days = prices.index[[590, 700]]
    pd.DataFrame({"date": days, "asset": ["SYN_01", "SYN_02"], "weight": [1, -0.5]}).to_csv(
        "dated.csv", index=False
    )
    models = ["ewma", "class-mnts"]
    moving = backtest(prices, "dated.csv", models=models).tables["forecasts"]
    for chosen, book in (
        (moving["as_of"] < days[1], {"SYN_01": 1}),
        (moving["as_of"] >= days[1], {"SYN_02": -0.5}),
    ):
        pd.testing.assert_frame_equal(
            moving[chosen], backtest(prices, book, models=models).tables["forecasts"][chosen]
        )

    Path("shares.csv").write_text("asset,quantity\nSYN_01,10\nSYN_02,30")
    losses = (
        backtest(prices, "shares.csv", models=["ewma"])
        .tables["forecasts"]
        .query("confidence == 0.99")["loss"]
    )
    np.testing.assert_allclose(
        losses, -(10 * prices["SYN_01"] + 30 * prices["SYN_02"]).pct_change().iloc[600:]
    )


def test_a_failed_window_and_an_unlisted_asset_are_counted(prices, monkeypatch):
    real = joint.fit_model

    def fails_once(panel, *rest):
        if panel.dates[-1] == prices.index[679].date():
            raise RaysimError("no optimum")
        return real(panel, *rest)

    monkeypatch.setattr(joint, "fit_model", fails_once)
    run = backtest(prices, BOOK, models=["class-mnts", "ewma"])
    assert (
        "failed in 1 of 3 windows" in run.info["warnings"][-1]
        and "80 forecasts" in run.info["warnings"][-1]
    )
    assert run.tables["forecasts"]["var"].isna().sum() == 3 * 80
    assert set(run.tables["scores"]["forecasts"]) == {201 - 80}

    run = backtest(prices.assign(SYN_02=prices["SYN_02"].iloc[650:]), BOOK, models=["ewma"])
    assert any("portfolio (80)" in warning for warning in run.info["warnings"])


def test_overlapping_forecasts_are_tested_apart_and_cash_does_no_harm(prices):
    Path("books.csv").write_text("portfolio,asset,weight\nstock,SYN_01,1\nidle,FLAT,1")
    run = backtest(prices.assign(FLAT=1.0), "books.csv", models=EVERY_MODEL, horizon=10, stride=2)
    assert set(run.tables["tests"].query("period == 'all'")["forecasts"]) == {20}
    assert set(run.tables["scores"]["forecasts"]) == {96}
    assert (run.tables["forecasts"].query("portfolio == 'idle'")["es"] == 0).all()


def test_mlflow_gets_one_child_per_model_and_the_config_repeats_the_run(prices, tmp_path):
    from mlflow import MlflowClient

    run = backtest(prices, tracked=True)
    client = MlflowClient(f"sqlite:///{tmp_path}/runs/mlflow.db")
    parent = client.get_run(run.info["mlflow_run_id"])
    children = client.search_runs(
        [parent.info.experiment_id], f"tags.mlflow.parentRunId = '{parent.info.run_id}'"
    )
    scores = (
        run.tables["scores"]
        .query("score == 'fz0' and confidence == 0.975")
        .set_index("model")["value"]
    )
    assert list(scores.index) == ["class-mnts", "fhs", "historical", "ewma"]
    assert {x.info.run_name: x.data.metrics["0_fz0_97.5_1d"] for x in children} == scores.to_dict()
    assert {x.data.params["model.preset"] for x in children} == set(scores.index)

    named = backtest(prices, models=["fhs", {"slow": {"preset": "ewma", "decay": 0.97}}])
    again = raysim.run("backtest", named.folder / "config.yaml")
    assert (again.folder / "scores.csv").read_bytes() == (named.folder / "scores.csv").read_bytes()


def test_forecasts_made_elsewhere_get_the_tests_that_they_allow(prices):
    def tested(**sections):
        return raysim.run("backtest", {"tracking": {"enabled": False}, **sections}).tables

    ours = backtest(prices, models=["ewma", "fhs"])
    back = tested(backtest={"forecasts": ours.folder / "forecasts.csv"})
    for name in ("tests", "scores"):
        pd.testing.assert_frame_equal(back[name], ours.tables[name], check_dtype=False)

    one = ours.tables["forecasts"].query("model == 'fhs' and confidence == 0.95")
    bare = pd.DataFrame({"Date": one["date"], "PnL": -1e6 * one["loss"], "VaR": 1e6 * one["var"]})
    bare.to_csv("desk.csv", index=False, sep=";", decimal=",")
    given = {"backtest": {"forecasts": "desk.csv"}, "risk": {"confidence": 0.95}}
    tables = tested(**given)
    tests = tables["tests"].query("period == 'all'").set_index("test")
    assert tests.loc["kupiec", "exceptions"] == (one["loss"] > one["var"]).sum()
    assert tests.loc["acerbi_szekely", "note"] == "needs the column es"
    assert list(tables["scores"]["score"]) == ["quantile"]

    with pytest.raises(raysim.InputError, match=r"risk\.confidence"):
        tested(backtest=given["backtest"])
    for wrong, message in (
        (-bare["VaR"], "mostly negative"),
        (bare["VaR"] / 1e6, "different units"),
    ):
        bare.assign(VaR=wrong).to_csv("desk.csv", index=False)
        with pytest.raises(raysim.InputError, match=message):
            tested(**given)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["data.window=100", "model.regimes=3"], "needs at least 500 days"),
        (["backtest.start=2022-02-01"], "Start on 2022-"),
        (["backtest.start=2030-01-01"], "Nothing is left to test"),
        (["backtest.models=[fsh]"], "Did you mean 'fhs'"),
        (["backtest.models=[fhs, fhs]"], "listed twice"),
        (["backtest.models=[{name: x, regime: 1}]"], "Did you mean 'model.regimes'"),
    ],
)
def test_an_impossible_backtest_is_refused_before_any_work(
    cli, prices_file, monkeypatch, keys, message
):
    monkeypatch.setattr("raysim.inputs.execution.open_engine", None)
    status, printed = cli("backtest", "--prices", prices_file, *(f"--set={key}" for key in keys))
    assert status == 2 and message in printed


def test_the_default_beats_filtered_historical_simulation_on_the_sample_books(shared):
    config = {
        "data": {"prices": "sample:sp500"},
        "portfolio": {"weights": shared / "reference/books/sample.csv"},
        "backtest": {"start": "2006-01-03", "models": ["class-mnts", "fhs"]},
        "tracking": {"enabled": False},
    }
    run = raysim.run("backtest", config)
    wanted = "portfolio == '(all books)' and score == 'fz0' and confidence == 0.975"
    assert run.tables["scores"].query(wanted)["difference"].iloc[0] < -0.02
    ours = run.tables["forecasts"].query("model == 'class-mnts' and confidence == 0.99")
    assert 0.008 < (ours["loss"] > ours["var"]).mean() < 0.012
    assert "class-mnts is best" in " ".join(
        json.loads((run.folder / "run.json").read_text())["verdict"]
    )


def test_a_crash_day_without_a_forecast_gives_an_empty_table(prices):
    late = prices.copy()
    late.iloc[:650, 1] = np.nan
    day = prices.index[620].date()
    run = backtest(late, {"SYN_01": 1}, models=["ewma"], crash_days=[day])
    assert run.tables["crashes"].empty and "SYN_01" in str(run.info["warnings"])
