"""Instruments in each analysis, against losses worked out by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import raysim
from raysim.readers.samples import read_sample
from tests.instruments.market import (
    INDEX,
    STOCK,
    TENORS,
    analyze,
    bond,
    book,
    data,
    fitted,
    forward,
    future,
    option,
    prices,
    spot,
    stock,
    swap,
    zero_rates,
)

EXAMPLE = Path(__file__).parents[2] / "conf/instruments.yaml"
STRIP, DAYS = bond(0, "2031-12-31", quantity=1000), 2556
RATE = zero_rates()["3M"].iloc[-1] / 100
INLINE = {"engine": {"kind": "inline"}, "tracking": {"enabled": False}}


def strip_value(rates, days=DAYS):
    return 1000 * np.exp(-np.interp(days, list(TENORS.values()), rates) / 100 * days / 365)


def put_value(level, vol, strike=None):
    strike, deviation = (strike or spot(INDEX)) * np.exp(-RATE * 30 / 365), vol * (30 / 365) ** 0.5
    d = np.log(level / strike) / deviation + deviation / 2
    return strike * norm.cdf(deviation - d) - level * norm.cdf(-d)


def stressed(scenario, *rows):
    return fitted().stress(book(*rows, value=1000), {"it": scenario}, paths=4096, engine="inline")


@pytest.mark.parametrize(
    ("shock", "points"),
    [
        ("+100bp", 1.0),
        ({"2Y": "-20bp", "30Y": "+50bp"}, np.interp(DAYS, [730, 10958], [-0.2, 0.5])),
    ],
)
def test_a_shift_and_a_twist(shock, points):
    rates, result = zero_rates().iloc[-1], stressed({"shock": {"curve:USD": shock}}, STRIP)
    expected = strip_value(rates) - strip_value(rates + points)
    assert result.stress["money"].item() == pytest.approx(expected, rel=2e-3)


def test_a_grid_of_spot_against_volatility():
    grid = {INDEX: [-0.2, 0, 0.1], f"implied:{INDEX}": ["-20%", "+50%"]}
    table = stressed({"grid": grid}, option()).tables["stress_grid"]
    later = put_value(spot(INDEX) * (1 + table["first_move"]), 0.25 * (1 + table["second_move"]))
    assert len(table) == 6
    np.testing.assert_allclose(table["money"], put_value(spot(INDEX), 0.25) - later, atol=1e-4)


def test_a_volatility_without_a_history_can_be_shocked_and_answers_to_a_crash():
    put = option(underlying=STOCK, expiry="1Y")
    alone, still, higher = (
        stressed({"shock": {STOCK: -0.1} | x}, put).stress["money"].item()
        for x in ({}, {f"implied:{STOCK}": 0}, {f"implied:{STOCK}": "+200%"})
    )
    assert higher < alone < still < 0


def test_a_replay_moves_the_curve_as_it_moved():
    rates, (eve, first, last) = zero_rates(), prices().index[[300, 301, 310]]
    result = stressed({"replay": [first, last]}, STRIP)
    later = strip_value(rates.iloc[-1] + rates.loc[last] - rates.loc[eve], DAYS - (last - eve).days)
    loss = result.stress.query("measure == 'loss'")["money"].item()
    assert loss == pytest.approx(strip_value(rates.iloc[-1]) - later, abs=0.02)


@pytest.mark.parametrize(
    "scenario", [{"volatility": 2}, {"regime": "turbulent"}, {"reverse": 0.99}]
)
def test_stressed_simulations_see_the_options(scenario):
    long, short = (
        stressed(scenario, option(quantity=x), stock(INDEX)).stress["value"].max() for x in (1, -1)
    )
    assert 0 < long < short / 2


def test_historical_simulation_reprices_on_each_past_day():
    result = analyze(STRIP, model=fitted("historical"), horizons=[1], confidence=0.99)
    rates = zero_rates().iloc[-251:]
    later = [strip_value(rates.iloc[-1] + x, DAYS - 1) for x in rates.diff().dropna().to_numpy()]
    losses = np.sort(strip_value(rates.iloc[-1]) - np.array(later))
    assert result.var(0.99, money=True) == pytest.approx(losses[-3], rel=1e-3)


@pytest.mark.parametrize("preset", ["ewma", "normal"])
def test_a_model_that_cannot_reprice_says_so(preset):
    with pytest.raises(raysim.InputError, match=r"cannot reprice.*historical"):
        analyze(option(underlying=STOCK), model=raysim.fit(prices(), INDEX, preset=preset))


def test_curves_need_no_prices():
    model = raysim.fit(curves={"USD": data()["curves"]["USD"]}, engine="inline")
    alone, beside = (analyze(STRIP, model=x, paths=50_000).es(0.99, 10) for x in (model, fitted()))
    assert alone == pytest.approx(beside, rel=0.2)


def backtest(rows, last=None, **keys):
    keys |= {"market": INDEX, "start": prices().index[660], "paths": 2048, "engine": "inline"}
    held = book(*rows, value=1000, currency="USD")
    return raysim.backtest(prices(), held, **data(), **keys, as_of=last, confidence=0.99).forecasts


def test_a_backtests_losses_are_those_of_the_same_book_on_each_date():
    table, rates = backtest([STRIP]), zero_rates()
    assert set(table["model"]) == {"class-mnts", "historical", "fhs"}
    for row in table.itertuples():
        days = DAYS - (pd.Timestamp(row.date) - pd.Timestamp(row.as_of)).days
        loss = strip_value(rates.loc[row.as_of]) - strip_value(rates.loc[row.date], days)
        assert 1000 * row.loss == pytest.approx(loss, abs=5e-3)
    means = table.groupby("model")["var"].mean()
    assert means.max() < 1.4 * means.min()


def test_a_backtests_forecasts_do_not_look_ahead():
    rows = [bond("par", "5Y"), swap("par", "10Y"), future(quantity=0.01), forward()]
    whole, cut = backtest(rows), backtest(rows, prices().index[680])
    both = cut.merge(whole, on=["model", "date"])
    assert len(both) == len(cut) > 50
    np.testing.assert_allclose(both["var_x"], both["var_y"], rtol=0.01)


def test_what_if_an_option_is_bought():
    trades, held = pd.DataFrame([option(quantity=2)]), stock(INDEX, 2)
    change = analyze(held, trades=trades).incremental
    both = analyze(held, option(quantity=2)).es(0.99, 10) - analyze(held).es(0.99, 10)
    row = change.query("measure == 'es' and confidence == 0.99 and horizon == 10")
    assert both < 0 and row["change"].item() == pytest.approx(both, rel=1e-4)


def test_the_optimiser_finds_the_hedge_that_is_exact():
    hedges = pd.DataFrame([future(multiplier=1, expiry=None), option(), swap()])
    held = book(stock(INDEX, 3), value=3 * spot(INDEX))
    result = fitted().optimize(held, hedges=hedges, max_weight=2, paths=4096, engine="inline")
    np.testing.assert_allclose(
        result.trades.set_index("asset")["quantity"][hedges["asset"]], [-3, 0, 0], atol=1e-3
    )


def test_the_optimiser_needs_hedges_for_a_book_of_instruments():
    with pytest.raises(raysim.InputError, match=r"optimize\.hedges"):
        fitted().optimize(book(option(), value=100), engine="inline")


def test_a_hierarchy_is_each_desk_alone_and_the_firm_without_it(monkeypatch):
    monkeypatch.setattr("raysim.analyses.risk.hierarchy.NODES_AT_ONCE", 5)  # Its 8 take two passes.
    desks = {"rates": [STRIP, swap()], "equity": [stock(), option(quantity=-1)], "fx": [forward()]}
    rows = [
        x | {"desk": name, "team": x.get("type", "stock")} for name in desks for x in desks[name]
    ]
    result = analyze(*rows, portfolio={"hierarchy": ["desk", "team"]}, confidence=0.99)
    tree = result.hierarchy.query("measure == 'es' and horizon == 10").set_index("node")
    for name in desks:
        alone, without = (
            analyze(*(x for x in rows if (x["desk"] == name) == inside)).es(0.99, 10)
            for inside in (True, False)
        )
        found = tree.loc[name]
        assert (found["standalone"], found["without"]) == pytest.approx((alone, without), rel=1e-4)
        teams = tree[tree.index.str.startswith(f"{name}/")]
        assert teams["contribution"].sum() == pytest.approx(found["contribution"])
    assert tree["contribution"][list(desks)].sum() == pytest.approx(result.es(0.99, 10))


def test_a_pricer_of_ones_own_gives_what_the_built_in_one_does():
    def pricer(levels, years):
        return np.maximum(spot(STOCK) - levels[STOCK], 0) if years else 0.0

    own = raysim.Portfolio(
        instruments=[raysim.Instrument("put", pricer, STOCK, -1, expiry="7D")], value=1000
    )
    built_in = analyze(option(underlying=STOCK, expiry="7D", quantity=-1))
    premium = built_in.valuations["value"].item()
    found = fitted().analyze(own, paths=8192, engine="inline").es(0.99, 10, money=True)
    assert found + premium == pytest.approx(built_in.es(0.99, 10, money=True), rel=1e-5)


@pytest.mark.parametrize(
    ("pricer", "factor", "message"),
    [
        (lambda levels, years: 1 / 0, STOCK, "pricer of it failed.*ZeroDivisionError"),
        (lambda levels, years: np.nan * levels[STOCK], STOCK, "pricer of it gives nan at SYN_01"),
        (lambda levels, years: 1.0, "curve:USD:4Y", "it depends on curve:USD:4Y"),
    ],
)
def test_a_pricer_that_cannot_serve(pricer, factor, message):
    held = raysim.Portfolio(instruments=[raysim.Instrument("it", pricer, factor)], value=1)
    with pytest.raises(raysim.InputError, match=message):
        fitted().analyze(held, paths=2048, engine="inline")


@pytest.fixture
def files():
    prices().to_csv("prices.csv")
    zero_rates().to_csv("zeros.csv")
    return {"prices": "prices.csv", "market": INDEX, "curves": {"USD": "zeros.csv"}}


def test_a_night_reports_what_last_nights_instruments_lost(files):
    pd.DataFrame([STRIP]).to_csv("book.csv", index=False)
    config = {"portfolio": {"weights": "book.csv", "value": 1000}, "simulation": {"paths": 4096}}
    for day in prices().index[-2:]:
        night = raysim.run("nightly", config | INLINE | {"data": files | {"as_of": day}}, "nights")
    rates = zero_rates()
    expected = strip_value(rates.iloc[-2], DAYS + 1) - strip_value(rates.iloc[-1])
    np.testing.assert_allclose(1000 * night.tables["outcomes"]["loss"], expected, atol=5e-3)


def two_nights(files, first, second):
    config = {"portfolio": {"weights": "book.csv", "rate": 0.04}, "simulation": {"paths": 4096}}
    for day, rows in zip(prices().index[-2:], (first, second), strict=True):
        pd.DataFrame([{"asset": "cash", "quantity": 1e6}, *rows]).to_csv("book.csv", index=False)
        night = raysim.run("nightly", config | INLINE | {"data": files | {"as_of": day}}, "nights")
    return night


def test_a_night_takes_an_instruments_gain_from_its_new_quote(files):
    level = round(spot(INDEX))

    def rows(call, note, index):
        return [
            option("call", level, "2025-03-21", quantity=-40, price=call, implied_vol=None),
            bond(3.65, "2032-05-15", quantity=100_000, price=note, day_count="ACT/365"),
            future(expiry="2025-03-21", quantity=2, price=index),
            {"asset": "cash", "quantity": 2 * 50 * (index - level)},  # the future's margin
        ]

    premium = round(0.04 * level)
    night = two_nights(files, rows(premium, 95, level), rows(premium + 2, 94.5, level + 3))
    table = night.tables["profit_and_loss"].set_index("asset")
    expected = [-500 + 10, 2 * 50 * 3, -40 * 2]  # the bond accrues 10 in the day
    np.testing.assert_allclose(table["money"], expected, atol=0.05)
    assert set(table["source"]) == {"quote"}
    np.testing.assert_allclose(night.tables["outcomes"]["loss"], -table["gain"].sum())
    assert not night.tables["changes"]["trades"].any()


def test_a_quote_that_was_left_as_it_was_does_not_hide_the_days_move(files):
    rows = [
        bond(
            0, "2031-12-31", quantity=1000, price=strip_value(zero_rates().iloc[-2], DAYS + 1) / 10
        )
    ]
    table = two_nights(files, rows, rows).tables["profit_and_loss"]
    expected = strip_value(zero_rates().iloc[-1]) - 10 * rows[0]["price"]
    assert table["source"].tolist() == ["repriced"]
    assert table["money"].iloc[0] == pytest.approx(expected, abs=5e-3)


def test_exported_scenarios_hold_the_volatilities_that_move_by_rule(files):
    pd.DataFrame([option(underlying=STOCK, quantity=-1)]).to_csv("book.csv", index=False)
    config = {"data": files, "portfolio": {"weights": "book.csv", "value": 1}} | INLINE
    config["simulation"] = {"paths": 20_000, "horizon": 1}
    table = pd.read_parquet(raysim.run("simulate", config, "paths").folder / "scenarios")
    moves = np.log1p(table[f"implied:{STOCK}:30D"])
    assert 0.06 < moves.std() < 0.08 and -0.55 < moves.corr(table[STOCK]) < -0.3
    assert 3e-4 < table["curve:USD:5Y"].std() < 8e-4


def test_implied_volatility_reverts_on_the_paths():
    model = fitted()
    moves = np.log1p(
        model.simulate(20_000, engine="inline")[..., model.assets.index(f"implied:{INDEX}:30D")]
    )
    past = np.log(read_sample("sample:synthetic-implied").iloc[:, 0]).diff().std()
    assert 0.5 < moves.sum(axis=1).var() / moves.var(axis=0).sum() < 0.8
    assert 0.5 * past < moves[:, 0].std() < 2 * past


@pytest.mark.parametrize("command", ["risk", "stress", "optimize"])
def test_the_example(cli, command):
    keys = (
        "--engine",
        "inline",
        "--set",
        "tracking.enabled=false",
        "--set",
        "simulation.paths=10000",
    )
    status, printed = cli(command, EXAMPLE, *keys, "--out", "run")
    assert status == 0, printed
    again = raysim.read_run("run")
    assert "Index put" in Path("run/report.html").read_text()
    assert command != "risk" or len(again.valuations) == 13
