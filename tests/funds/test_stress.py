"""Stressed VaR, historical contributions and reverse stress tests, against plain NumPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import raysim
from raysim.risk.reverse_stress import ReverseStress
from tests.funds.firm import rows_of, table

WEIGHTS = pd.Series({"A": 0.7, "B": 0.5, "C": -0.3})
OPTIONS = "asset,quantity,underlying,right,strike,expiry,implied_vol,style\n"
STRADDLE = OPTIONS + "Call,-100,A,call,100%,2M,30%,european\nPut,-100,A,put,100%,2M,30%,european\n"


def by_asset(contributions, measure, horizon):
    rows = contributions.query("kind == 'asset' and measure == @measure and horizon == @horizon")
    return rows.set_index("name")["value"]


@pytest.mark.parametrize("window", ["auto", 2023])
def test_stressed_var_and_its_contributions(market, stock_model, window):
    result = stock_model.analyze(WEIGHTS, stressed_window=window, confidence=0.99, paths=1000)
    row = result.stressed_risk.query("measure == 'var' and horizon == 10").iloc[0]
    prices = market["prices"][WEIGHTS.index]
    days = prices.index.slice_indexer(row["first"], row["last"])
    losses = -prices.iloc[days.start - 1 : days.stop].pct_change(10).dropna() * WEIGHTS
    ranked = losses.iloc[np.argsort(-losses.sum(axis=1).to_numpy())]
    assert row["value"] == pytest.approx(ranked.iloc[2].sum())
    np.testing.assert_allclose(by_asset(result.stressed_contributions, "var", 10), ranked.iloc[2])
    tail = 0.01 * len(ranked)
    es = (ranked.iloc[:2].sum() + (tail - 2) * ranked.iloc[2]) / tail
    np.testing.assert_allclose(by_asset(result.stressed_contributions, "es", 10), es)
    if window == "auto":
        every = (-prices.pct_change(10).dropna() @ WEIGHTS).rolling(241)
        assert row["value"] == pytest.approx(every.apply(lambda x: np.sort(x)[-3], raw=True).max())
    else:
        assert (row["first"].year, row["last"].year, days.stop - days.start > 245) == (
            2023,
            2023,
            True,
        )


def test_a_stressed_year_must_be_in_the_data_and_says_what_it_lacks(market, stock_model):
    with pytest.raises(raysim.InputError, match="runs from 2008-01-01"):
        stock_model.analyze(WEIGHTS, stressed_window=2008)
    young = market["prices"].assign(B=market["prices"]["B"]["2024":])
    result = raysim.fit(young, "M", preset="ewma").analyze(WEIGHTS, stressed_window=2023)
    assert any("In the stressed year, B lack" in x for x in result.warnings)


def test_historical_contributions_are_the_positions_losses_in_the_tail(market):
    result = raysim.fit(market["prices"], "M", preset="historical").analyze(
        WEIGHTS, confidence=0.96
    )
    losses = -market["prices"][WEIGHTS.index].pct_change().tail(250) * WEIGHTS
    ranked = losses.iloc[np.argsort(-losses.sum(axis=1).to_numpy())]
    np.testing.assert_allclose(by_asset(result.contributions, "es", 1), ranked[:10].mean())
    total = losses.sum(axis=1)
    np.testing.assert_allclose(
        by_asset(result.contributions, "volatility", 1),
        losses.apply(total.cov) / total.std(),
        rtol=3e-3,
    )


@pytest.mark.parametrize("preset", ["historical", "fhs"])
@pytest.mark.parametrize("book", [WEIGHTS, rows_of("Alpha")], ids=["stocks", "instruments"])
def test_contributions_are_the_figures_derivatives(market, preset, book):
    model = raysim.fit(**market, preset=preset)
    keys = {"confidence": 0.95, "horizon": 3, "paths": 3000, "value": 2e6}
    result = model.analyze(book, **keys)
    for measure in ("var", "es"):
        sums = (
            result.contributions.query("measure == @measure and horizon == 3")
            .groupby("kind")["value"]
            .sum()
        )
        np.testing.assert_allclose(sums, getattr(result, measure)(0.95, 3))
    if preset == "historical":
        weight = result.contributions.query("name == 'B'")["exposure"].iloc[0]
        change = model.analyze(book, trades={"B": 2e6 * weight / 100}, **keys).incremental
        slope = 100 * change.query("measure == 'es' and horizon == 3")["change"].item()
        assert by_asset(result.contributions, "es", 3)["B"] == pytest.approx(slope, rel=0.03)


@pytest.mark.parametrize("preset", ["historical", "fhs"])
def test_replays_and_shocks_work_with_past_days(market, whole_model, preset):
    scenarios = {
        "past": {"replay": ["2023-03-01", "2023-06-30"]},
        "fall": {"shock": {"A": -0.2, "curve:USD": "+100bp"}},
    }
    model, book = raysim.fit(**market, preset=preset), rows_of("Alpha")
    ours, theirs = (x.stress(book, scenarios).stress["money"] for x in (model, whole_model))
    np.testing.assert_allclose(ours, theirs, rtol=0.03)
    limited = model.analyze(
        book, scenarios=scenarios, limits=[{"scenario": "past", "max": "99%"}], paths=500
    )
    assert limited.limits["money"].item() == ours[0]
    with pytest.raises(raysim.InputError, match="needs simulated paths"):
        model.stress(book, {"wild": {"volatility": 2}})


def searched(moves, weights, target):
    losses = -moves @ weights
    worst = np.argsort(-losses)[: len(moves) // 20]
    search = ReverseStress(lambda x: -x @ weights, target, moves)
    return search.ways(moves[worst], losses[worst]), moves[losses >= target].mean(axis=0)


def test_the_most_likely_scenario_of_a_normal_book_is_the_closed_form():
    covariance = np.array([[4, 1], [1, 1]]) * 1e-4
    moves = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 2_000_000)
    (way,), _ = searched(moves, np.array([0.6, 0.4]), 0.05)
    np.testing.assert_allclose(way.moves, [-0.0673, -0.0240], atol=6e-4)
    assert way.distance == pytest.approx(3.467, abs=0.005)
    assert way.paths / len(moves) == pytest.approx(stats.norm.sf(3.467), rel=0.15)


@pytest.mark.parametrize(("law", "scale"), [(stats.norm(), 0.873), (stats.t(4), 0.718)])
def test_the_tails_mean_is_scaled_back_to_the_loss(law, scale):
    moves = law.ppf((np.arange(400_000) + 0.5) / 400_000)[:, None]
    (way,), mean = searched(moves, np.ones(1), law.ppf(0.99))
    assert way.moves[0] / mean[0] == pytest.approx(scale, abs=2e-3)


def test_a_scenario_loses_the_amount_and_says_how_rare_it_is(stock_model):
    var = stock_model.analyze(WEIGHTS, confidence=0.99, paths=20_000).var(0.99, 10)
    scenarios = {"share": {"loss": var}, "money": {"loss": 5e5}}
    result = stock_model.stress(WEIGHTS, scenarios, paths=20_000, value=1e6)
    np.testing.assert_allclose(result.stress["value"], [var, 0.5])
    assert result.stress["chance"][0] == pytest.approx(0.01, abs=1e-4)
    assert (
        result.stress["note"][0].startswith("1 in 100 paths of 10 days")
        and "None of 20,000" in result.stress["note"][1]
    )
    moves = result.stress_moves.query("scenario == 'money' and kind == 'asset'").set_index("name")[
        "move"
    ]
    assert moves @ WEIGHTS == pytest.approx(-0.5)


@pytest.mark.parametrize("stock", ["", "A,4000\n"], ids=["neutral", "long"])
def test_a_short_straddle_loses_both_ways(whole_model, stock):
    book = table(STRADDLE + stock)
    result = whole_model.stress(book, {"bad": {"loss": "8%"}}, paths=20_000, value=1e6)
    assert result.stress["scenario"].tolist() == ["bad", "bad (2)"]
    np.testing.assert_allclose(result.stress["value"], 0.08)
    moves = result.stress_moves.query("kind == 'factor' and name == 'M'")["move"]
    assert moves.prod() < 0 and result.stress["chance"].is_monotonic_decreasing
    losses = result.stress_moves.query("kind == 'asset'").groupby("scenario")["loss"].sum()
    np.testing.assert_allclose(losses, 0.08)


def test_a_default_may_be_the_most_likely_way(whole_model):
    book = table(
        "asset,type,quantity,coupon,maturity,rating\nShaky 2029,bond,1000000,9,2029-06-15,CCC"
    )
    (row,) = (
        whole_model.stress(book, {"bad": {"loss": "40%"}}, paths=10_000).stress.head(1).itertuples()
    )
    assert "Shaky defaults" in row.note and row.value > 0.3 and 0.001 < row.chance < 0.02


def test_a_loss_that_cannot_happen_is_refused(stock_model):
    with pytest.raises(
        raysim.InputError, match="No scenario was found in which portfolio loses 60%"
    ):
        stock_model.stress({"A": 0.5}, {"bad": {"loss": "60%"}}, paths=2000)


def test_a_node_that_began_late_does_not_hide_an_earlier_crisis(market):
    prices, curve = market["prices"].copy(), market["curves"]["USD"]["path"].copy()
    prices.iloc[100:] *= 0.6
    curve["5Y"] = curve.mean(axis=1).iloc[-300:]
    model = raysim.fit(prices, "M", regimes=1, curves={"USD": {"path": curve, "units": "percent"}})
    result = model.analyze(
        rows_of("Alpha").query("spread == ''"), paths=500, stressed_window="auto"
    )
    stressed = result.tables["stressed_risk"]
    assert stressed["first"][0] <= prices.index[100] <= stressed["last"][0]
    assert stressed["value"].max() > 0.1
    assert "curve:USD:5Y" in result.remarks.query("code == 'stressed-search-gaps'")["text"].item()
