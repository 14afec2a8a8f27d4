"""Shocks: what they leave fixed, their units, currencies and spreads, and how losses add up."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import raysim
from raysim.analyses.configuration import load_config
from tests.instruments.market import (
    INDEX,
    STOCK,
    bond,
    book,
    fitted,
    forward,
    option,
    prices,
    spot,
    stock,
    zero_rates,
)

RATE = zero_rates()["3M"].iloc[-1] / 100
INLINE = {"engine": {"kind": "inline"}, "tracking": {"enabled": False}}
EURO = pd.Series(1.1 * np.exp(np.sin(np.arange(len(prices())) / 9) / 50), prices().index)


def stressed(scenario, *rows, model=None, **keys):
    held = book(*rows, **{"value": 1000} | keys)
    return (model or fitted()).stress(held, {"it": scenario}, paths=4096, engine="inline")


def loss(*arguments, **keys):
    return stressed(*arguments, **keys).stress["money"].item()


def put_value(underlying, vol, days=30, move=0.0):
    strike, deviation = spot(underlying) * np.exp(-RATE * days / 365), vol * (days / 365) ** 0.5
    level = spot(underlying) * (1 + move)
    d = np.log(level / strike) / deviation + deviation / 2
    return strike * norm.cdf(deviation - d) - level * norm.cdf(-d)


@pytest.mark.parametrize("underlying", [INDEX, STOCK])  # with a history of volatility, and without
@pytest.mark.parametrize(
    ("size", "vols"), [("+50%", (0.21, 0.45)), ("+10pt", (0.24, 0.40)), ("-5 pts", (0.09, 0.25))]
)
def test_a_named_volatility_is_each_options_own(underlying, size, vols):
    puts = (
        option(underlying=underlying, implied_vol=0.14, quantity=-100),
        option(underlying=underlying, implied_vol=0.30, expiry="60D"),
    )
    found = loss({"shock": {underlying: -0.02, f"implied:{underlying}": size}}, *puts)
    short = put_value(underlying, vols[0], move=-0.02) - put_value(underlying, 0.14)
    long = put_value(underlying, vols[1], 60, -0.02) - put_value(underlying, 0.30, 60)
    assert found == pytest.approx(100 * short - long, rel=1e-6)


def test_a_grid_of_points_keeps_its_unit_in_the_saved_config():
    scenario = {"grid": {INDEX: [0], f"implied:{INDEX}": [0, "+10pt"]}}
    config = load_config({"stress": {"scenarios": {"it": scenario}}})
    saved = config.model_dump(mode="json")["stress"]["scenarios"]["it"]
    result = stressed(saved, option(quantity=-1))
    assert result.stress["money"].item() == pytest.approx(
        put_value(INDEX, 0.35) - put_value(INDEX, 0.25)
    )
    assert result.stress["note"].item().endswith("+10pt.")


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"shock": {f"implied:{INDEX}": "+1000bp"}}, r"Write \+10pt to add points, or \+10%"),
        ({"shock": {f"implied:{INDEX}": 10}}, r"Write \+10pt to add points, or \+10%"),
        ({"shock": {f"implied:{INDEX}": 7.5}}, r"Write \+7.5pt"),
        ({"shock": {f"implied:{INDEX}": "-90pt"}}, "cannot fall by 90 points"),
        ({"shock": {"curve:USD": "+1pt"}}, "points are for implied volatilities"),
        ({"grid": {INDEX: [0], f"implied:{INDEX}": ["5pt", "20%"]}}, "both points and relative"),
        ({"shock": {"USDJPY": "5%"}}, "not an exchange rate of the book. Name one of EURUSD"),
        ({"volatility": 2, "others": "fixed"}, "others goes with a shock or a grid"),
    ],
)
def test_a_shock_that_is_unclear_stops(scenario, message):
    with pytest.raises(raysim.InputError, match=message):
        stressed(scenario, option())


def test_with_others_fixed_only_what_is_named_moves():
    rows = (stock(STOCK, 2), stock("SYN_02", 3), option(underlying=STOCK))
    alone = 0.2 * spot(STOCK) + put_value(STOCK, 0.25) - put_value(STOCK, 0.25, move=-0.1)
    assert loss({"shock": {STOCK: -0.1}, "others": "fixed"}, *rows) == pytest.approx(alone)
    expected = stressed({"shock": {STOCK: -0.1}}, *rows).stress.iloc[0]
    assert 1000 * expected["alone"] == pytest.approx(alone) and expected["money"] > 1.05 * alone
    assert re.match(rf"Not given, but expected: {INDEX} -\d.*SYN_02 -\d", expected["note"])
    unmoved = stressed({"shock": {"market": -0.2}, "others": "fixed"}, stock())
    assert any("moves nothing that is held" in x for x in unmoved.warnings)


@cache
def in_euros():
    held = book(stock(STOCK, currency="EUR"), stock("SYN_02", currency="USD"), currency="USD")
    keys = {"fx": EURO.to_frame("EURUSD"), "portfolio": held, "regimes": 1, "engine": "inline"}
    return raysim.fit(prices(), INDEX, **keys)


@pytest.mark.parametrize(
    ("shock", "fall"),
    [({"EURUSD": "-10%"}, 0.1), ({"USDEUR": "+25%"}, 0.2), ({"EURUSD": -0.1, STOCK: -0.2}, 0.28)],
)
def test_a_currency_moves_what_is_priced_in_it(shock, fall):
    rows = (stock(STOCK, 5, currency="EUR"), stock("SYN_02", 0, currency="USD"))
    found = loss({"shock": shock}, *rows, model=in_euros(), currency="USD")
    assert found == pytest.approx(5 * spot(STOCK) * EURO.iloc[-1] * fall)


def test_spreads_that_lag_widen_by_all_that_a_fall_brings():
    """The spread takes ten days to widen by 15bp for each 1% that the market falls."""
    market = np.log(prices()[INDEX]).rolling(10, min_periods=1).mean()
    spreads = (5 - 15 * (market - market.max())).to_frame("HY")
    curve = {"USD": {"path": zero_rates(), "kind": "zero"}}
    model = raysim.fit(prices(), INDEX, curves=curve, spreads=spreads, regimes=1, engine="inline")
    moves = stressed({"shock": {"market": -0.2}}, bond(spread="HY"), model=model).stress_moves
    widening = moves.set_index("name").at["spread:HY", "move"]
    assert widening == pytest.approx(-0.15 * np.log(0.8), rel=0.25)


def test_spreads_widen_as_in_real_falls(shared):
    rates = shared / "data/rates"
    model = raysim.fit(
        pd.read_parquet(shared / "data/dow/index_etf_adj_close.parquet")[["GSPC"]],
        "GSPC",
        curves={"USD": pd.read_parquet(rates / "treasury_par.parquet")[["2Y", "10Y"]]},
        spreads=pd.read_parquet(rates / "credit_spreads.parquet")[["IG", "HY"]],
        as_of="2019-05-20",
        regimes=1,
        engine="inline",
    )
    bonds = (bond(x, "2025-05-20", spread=name) for x, name in ((3.5, "IG"), (6.5, "HY")))
    scenarios = {"fall": {"shock": {"market": -0.2}}, "rates": {"shock": {"curve:USD": "+100bp"}}}
    result = model.stress(book(*bonds), scenarios, engine="inline")
    moves = 1e4 * result.stress_moves.query("scenario == 'fall'").set_index("name")["move"]
    # The range of four falls of about 20% in the S&P 500 up to 2018.
    assert 42 < moves["spread:IG"] < 170 and 210 < moves["spread:HY"] < 464
    higher = result.stress.set_index("scenario").loc["rates"]
    assert 0.045 < higher["alone"] < 0.055 and "GSPC +" in higher["note"]


def test_each_view_adds_up_and_the_page_ranks_only_losses(tmp_path):
    first, last = prices().index[[300, 315]]
    scenarios = {
        "shock": {"shock": {STOCK: -0.02, f"implied:{INDEX}": "+1pt"}, "others": "fixed"},
        "replay": {"replay": [first, last]},
        "wild": {"volatility": 15},
    }
    rows = (stock(STOCK, 3), option(quantity=-4), bond(quantity=300), forward())
    result = fitted().stress(book(*rows, value=1000), scenarios, paths=4096, engine="inline")
    losses = result.stress.query("measure == 'loss'").set_index("scenario")["value"]
    sums = result.stress_moves.pivot_table("loss", "scenario", "kind", "sum").loc[losses.index]
    np.testing.assert_allclose(sums, np.column_stack([losses, losses]))
    parts = (
        1000 * result.stress_moves.query("kind == 'factor'").set_index(["scenario", "name"])["loss"]
    )
    assert parts["shock", "specific"] == pytest.approx(0.06 * spot(STOCK))
    assert parts["shock"].filter(like="implied").sum() == pytest.approx(
        4 * (put_value(INDEX, 0.26) - put_value(INDEX, 0.25))
    )
    assert "gamma" not in parts["shock"] and parts["replay", "time"] < 0

    assert result.stress.query("measure == 'es'")["value"].max() > losses.max()
    result.save(tmp_path / "run")
    page = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert f"the worst replay or shock for “portfolio” is “{losses.idxmax()}”" in page


def test_an_error_inside_a_crisis_is_not_called_a_lack_of_data():
    """The prices cover the falls of 2020, but a factor's table has a hole there."""
    table = prices().set_axis(pd.bdate_range("2019-06-03", periods=len(prices()), name="date"))
    table.iloc[:, 1:].assign(SYN_01=table[STOCK]["2020-06":]).to_csv("prices.csv")
    factor = table[INDEX]
    factor.drop(factor["2020-02-25":"2020-03-20"].index).to_csv("factor.csv")
    config = {
        "data": {"prices": "prices.csv", "window": 300},
        "model": {"regimes": 1, "factors": {"kind": "observed", "prices": "factor.csv"}},
        "simulation": {"paths": 4096},
    }
    with pytest.raises(raysim.InputError, match=r"2020 Covid cannot be replayed: .*Fill the gap"):
        raysim.run("stress", config | INLINE)
    factor.to_csv("factor.csv")
    assert "2020 Covid" in set(raysim.run("stress", config | INLINE).tables["stress"]["scenario"])
