"""Dynamics by asset class, and the bounds of long paths."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.readers.samples import read_sample, synthetic_prices

DATES = pd.bdate_range(end="2024-12-31", periods=1501)
MARKET = "SYN_MARKET"


def walk(seed, volatility, scales=1.0):
    moves = np.random.default_rng(seed).standard_t(8, len(DATES)) * 0.75**0.5 * volatility * scales
    return pd.Series(100 * np.cumprod(1 + moves), DATES)


def fit(prices, **keys):
    return raysim.fit(prices, engine="inline", **keys)


def classes(model):
    return dict(zip(model.assets, model._model.classes.of_assets, strict=True))


@cache
def mixed():
    stocks = synthetic_prices(3, 1500).rename(columns={"SYN_01": "CL", "SYN_02": "GOLD"})
    return stocks.assign(
        EURUSD=walk(1, 0.005), NG1=walk(2, 0.03), IEF=walk(3, 0.004), X=walk(4, 0.01)
    )


def test_a_name_sets_the_class_only_where_the_returns_bear_it_out():
    model = fit(mixed(), market=MARKET)
    others = {"EURUSD": "currency", "NG1": "commodity", "IEF": "rates", "X": "other"}
    assert classes(model) == dict.fromkeys(mixed(), "equity") | others
    notes = model.analyze({"X": 1}, paths=1000).notes
    assert any("EURUSD as currency; NG1 as commodity; IEF as rates; X as other" in x for x in notes)


def test_the_user_may_give_a_class_and_a_wrong_one_is_refused():
    assert classes(fit(mixed(), market=MARKET, classes={"X": "commodity"}))["X"] == "commodity"
    with pytest.raises(raysim.InputError, match=r"model.classes names EURUS.*EURUSD"):
        fit(mixed(), classes={"EURUS": "currency"})
    with pytest.raises(raysim.InputError, match="commodity"):
        fit(mixed(), classes={"X": "metal"})


def test_a_market_of_currencies_gets_neither_the_premium_nor_the_skew_of_stocks():
    dollar = walk(0, 0.004)
    rates = pd.DataFrame(
        {x: dollar * walk(k, 0.002) for k, x in enumerate(["EUR", "GBP", "SEK"], 1)}
    )
    rates /= np.exp(np.outer(np.linspace(0, 1, len(DATES)), np.log(rates.iloc[-1] / rates.iloc[0])))
    new, old = (
        pd.Series(fit(rates, preset=x).simulate(100_000, 10)[..., 0].sum(axis=1))
        for x in ("class-mnts", "robust-mnts")
    )
    assert abs(new.mean()) < 0.02 * new.std() < 0.5 * old.mean()
    assert abs(new.skew()) < 0.1 and old.skew() < new.skew()


def test_a_commodity_that_moves_most_on_mondays_is_forecast_to():
    prices = walk(5, 0.02, np.where(DATES.day_of_week == 0, 1.5, 1.0)).to_frame("NG1")
    friday, thursday = (
        fit(prices.loc[:x]).simulate(50_000, 2)[..., 0].std(axis=0)
        for x in ("2024-12-13", "2024-12-12")
    )
    assert 1.25 < friday[0] / friday[1] < 1.5 and 1.25 < thursday[1] / thursday[0] < 1.5


def test_a_peg_stays_near_its_band_for_a_year_and_the_run_says_so():
    from scipy.signal import lfilter

    gaps = lfilter([3e-4], [1, -0.98], np.random.default_rng(6).normal(size=len(DATES)))
    model = fit(mixed()[[MARKET]].assign(HKDUSD=0.128 * np.exp(gaps)), market=MARKET)
    year = model.simulate(4000, 250)[..., 1].sum(axis=1)
    assert year.std() == pytest.approx(gaps.std(), rel=0.35)  # A free walk has three times that.
    assert "pegged-currency" in set(model.analyze({"HKDUSD": 1}, paths=1000).remarks["code"])


@cache
def a_year_of_levels():
    """From rates near zero, tight spreads and a high volatility, each of which moves much."""
    curve = read_sample("sample:synthetic-curve")
    data = {
        "curves": {
            "USD": {"path": 2 * (curve - curve.iloc[-1]) + 0.2, "kind": "zero", "units": "percent"}
        },
        "spreads": {"path": read_sample("sample:synthetic-spreads") ** 4 / 100, "units": "percent"},
        "implied": {MARKET: (read_sample("sample:synthetic-implied") / 5) ** 3},
    }
    model = fit(synthetic_prices().iloc[-900:, :1], market=MARKET, **data)
    moves, today = model.simulate(3000, 250).astype(float), model._model.quotes.prices
    return {
        name: today[k] * (1 + moves[..., k]).cumprod(1)
        if "implied" in name
        else today[k] + moves[..., k].cumsum(1)
        for k, name in enumerate(model.assets)
    }


def test_levels_keep_their_bounds_for_a_year_and_still_come_near_them():
    levels = a_year_of_levels()
    assert -0.01 < levels["curve:USD:10Y"].min() < -0.008
    assert 0 < levels["spread:HY"].min() < 0.2 * levels["spread:HY"][:, 0].mean()
    assert 1 < levels[f"implied:{MARKET}:30D"].max() < 2.5


@pytest.mark.parametrize("sign", [1, -1])
def test_short_yields_go_on_as_they_went_in_the_last_months(sign):
    curve = read_sample("sample:synthetic-curve").iloc[-900:]
    curve = curve.add(sign * 0.02 * np.arange(-800, 100).clip(0), axis=0) + 3

    def drifts(preset):
        keys = {"path": curve, "kind": "zero", "units": "percent"}
        model = fit(None, curves={"USD": keys}, preset=preset)
        means = model.simulate(4000, 20).sum(axis=1).mean(axis=0)
        return 1e4 * sign * pd.Series(means, model.assets)[["curve:USD:2Y", "curve:USD:10Y"]]

    (short, long), earlier = drifts("class-mnts"), drifts("robust-mnts")
    assert 4 < short < 20 and long < short / 2  # At its pace of 2bp a day, it would go 40bp.
    assert earlier.abs().max() < 2


def test_a_spread_below_zero_gets_no_floor():
    swaps = read_sample("sample:synthetic-spreads")[["IG"]].pipe(lambda x: x - x.iloc[-1] - 0.1)
    keys = {"market": MARKET, "spreads": {"path": swaps, "units": "percent"}}
    moves = fit(synthetic_prices().iloc[-900:, :1], **keys).simulate(3000, 20)[..., 1].sum(axis=1)
    assert 0.3 < (moves < 0).mean() < 0.7 and moves.min() < -0.001


def test_a_horizon_beyond_a_year_gets_a_warning():
    model = fit(mixed()[[MARKET]])
    codes = [
        set(model.analyze({MARKET: 1}, paths=1000, horizon=x).remarks["code"]) for x in (250, 251)
    ]
    assert ["untested-horizon" in x for x in codes] == [False, True]


def test_real_columns_get_their_classes_and_real_pegs_are_found(shared):
    funds = pd.read_parquet(shared / "data/dow/index_etf_adj_close.parquet")[
        ["SPY", "TLT", "GLD", "DOG"]
    ]
    stocks = pd.read_parquet(shared / "data/sp500/adj_close.parquet")[["CL", "NEM", "ALL", "KO"]]
    rates = pd.read_parquet(shared / "data/rates/fx_usd.parquet")[["EUR", "DKK", "HKD", "JPY"]]
    model = fit(funds.join([stocks, rates]).dropna(), market="SPY")
    others = {"TLT": "rates", "GLD": "commodity"} | dict.fromkeys(rates, "currency")
    assert classes(model) == dict.fromkeys(model.assets, "equity") | others
    pegged = set(model.parameters.query("ma == -1")["driver"])
    assert pegged in ({"HKD", "DKK"}, {"HKD", "EUR"})


def test_the_sp500s_risk_in_a_crisis_and_over_a_year_is_within_what_history_has_seen(shared):
    """Since 1926 the worst ten days lost 32%, and the worst hundredth of years about 40%."""
    index = pd.read_parquet(shared / "data/dow/index_etf_adj_close.parquet")[["SPY"]]
    stocks = pd.read_parquet(shared / "data/sp500/adj_close.parquet")[
        ["BA", "JPM", "XOM", "KO", "F"]
    ]
    keys = {"paths": 40_000, "confidence": 0.99, "measures": ["var"]}
    crisis = fit(index.join(stocks).loc["2005":"2020-03-16"], market="SPY")
    assert 0.32 < crisis.risk({"SPY": 1}, horizon=10, **keys)["value"].iloc[-1] < 0.51
    assert (
        0.33
        < fit(index, market="SPY").risk({"SPY": 1}, horizon=250, **keys)["value"].iloc[-1]
        < 0.46
    )
