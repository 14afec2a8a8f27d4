"""The volatility surface in each analysis, and the backtest on traded prices."""

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.readers.chains.synthetic import synthetic_chains
from tests.instruments import quantlib_prices
from tests.instruments.market import INDEX, analyze, book, option, stock, valued
from tests.instruments.surfaces import CHAINS, CURVE, DATA, fitted, prices

SPOT = prices()[INDEX].iloc[-1]
REVERSAL = [option("put", "92%", "60D", quantity=-1), option("call", "107%", "60D")]
CALENDAR = [option("call", "100%", "30D", quantity=-1), option("call", "100%", "365D")]
QUIET = {"engine": {"kind": "inline"}, "tracking": {"enabled": False}}


def shock_loss(rows, source, shock, others="fixed"):
    scenario = {"x": {"shock": shock, "others": others}}
    result = fitted(source).stress(book(*rows, value=1), scenario, engine="inline")
    return result.stress["value"].iloc[0]


def test_vega_is_given_by_expiry_and_strike():
    result = analyze(*REVERSAL, *CALENDAR, option("put", "100%", "30D"), model=fitted())
    assert len(result.vega) == 4 and set(result.vega["days"]) == {30, 60, 365}
    assert result.vega["vega"].sum() == pytest.approx(result.valuations["vega"].sum())
    by_parity = result.vega.query("days == 30").iloc[0]
    assert by_parity["vega"] == pytest.approx(0, abs=1e-6) and by_parity["moneyness"] == 1


@pytest.mark.parametrize("source", DATA)
def test_a_steeper_skew_costs_a_short_put_against_a_call_its_vegas(source):
    put, call = valued(*REVERSAL, model=fitted(source))["vega"].abs()
    level = 0.25  # Without chains, the options' own volatility stands for the level.
    if source == "chains":
        level = fitted()._model.quotes.prices[fitted().assets.index(f"implied:{INDEX}:3M")]
    below, above = 4 * np.tanh(
        np.abs(np.log([0.92, 1.07]) - 0.006) / (level * (60 / 365) ** 0.5) / 4
    )
    loss = shock_loss(REVERSAL, source, {f"skew:{INDEX}": -0.02})
    assert loss == pytest.approx(100 * 0.25 * 0.02 * (below * put + above * call), rel=0.15)
    assert shock_loss(REVERSAL, source, {f"skew:{INDEX}": 0.02}) < 0
    assert shock_loss(REVERSAL[:1], source, {f"curvature:{INDEX}": 0.01}) > 0


@pytest.mark.parametrize("source", DATA)
def test_the_term_structure_can_be_shocked(source):
    shock = {f"term:{INDEX}": "-10%"}
    if source == "chains":
        with pytest.raises(raysim.InputError, match="With chains, shock two tenors"):
            shock_loss(CALENDAR, source, shock)
        shock = {f"implied:{INDEX}:30D": "0%", f"implied:{INDEX}:1Y": "-10%"}
    lower = [CALENDAR[0], CALENDAR[1] | {"implied_vol": 0.225}]
    before, after = (valued(*x, model=fitted(source))["value"].sum() for x in (CALENDAR, lower))
    assert shock_loss(CALENDAR, source, shock) == pytest.approx(before - after, rel=0.03)


@pytest.mark.parametrize("source", DATA)
def test_a_shock_to_the_spot_and_the_volatility_means_just_those(source):
    row = option("put", 0.95 * SPOT, "60D", dividend_yield=0.0)
    today = quantlib_prices.on(fitted().as_of.date())
    rate = fitted(source)._model.quotes.prices[fitted(source).assets.index("curve:USD:3M")]

    def value(spot, vol):
        return quantlib_prices.option(today, "put", 0.95 * SPOT, today + 60, spot, vol, rate).NPV()

    fall, rise = {INDEX: "-10%"}, {f"implied:{INDEX}": "+10pt"}
    loss = value(SPOT, 0.25) - value(0.9 * SPOT, 0.25)
    assert shock_loss([row], source, fall) == pytest.approx(loss, rel=1e-6)
    loss = value(SPOT, 0.25) - value(0.9 * SPOT, 0.35)
    assert shock_loss([row], source, fall | rise) == pytest.approx(loss, rel=1e-6)
    assert shock_loss([row], source, fall | rise, "expected") == pytest.approx(loss, rel=0.02)


def test_the_surfaces_factors_have_contributions_and_a_picture():
    result = analyze(*REVERSAL, stock(INDEX, -0.5), model=fitted(), horizons=[1])
    parts = result.contributions.query(
        "kind == 'factor' and measure == 'es' and confidence == 0.99"
    )
    assert {"skew", "curvature", "slide", "implied"} <= {x.split(":")[0] for x in parts["name"]}
    assert parts["value"].sum() == pytest.approx(result.es(0.99))
    assert (result.surface["fitted"] / result.surface["quoted"] - 1).abs().median() < 0.01
    assert len(result.plot("surface").data) == 2 * result.surface["expiry"].nunique()


def test_one_days_chain_is_enough_and_the_run_says_what_it_lacks():
    last = synthetic_chains().query("date == date.max()")
    model = raysim.fit(prices(), INDEX, chains={INDEX: last}, **CURVE, engine="inline")
    short, whole = (analyze(*REVERSAL, model=x, horizons=[1]) for x in (model, fitted()))
    assert "short-chain-history" in set(short.remarks["code"])
    assert short.es(0.99) == pytest.approx(whole.es(0.99), rel=0.3)


def test_chains_that_cannot_be_used_stop_the_run():
    with pytest.raises(raysim.InputError, match=r"'SYN_MARKT' is no column.*SYN_MARKET"):
        raysim.fit(prices(), chains={"SYN_MARKT": CHAINS}, engine="inline")
    with pytest.raises(
        raysim.InputError, match=r"has no date with a price.*Its quotes are of 2023"
    ):
        raysim.fit(prices(), chains={INDEX: CHAINS}, as_of="2023-05-31", engine="inline")


def test_nights_carry_an_option_along_its_surface():
    chains = synthetic_chains()
    mids = chains.assign(mid=(chains["bid"] + chains["ask"]) / 2).query("right == 'put'")
    mids = mids[mids["expiry"] == "2025-03-21"].pivot(index="date", columns="strike", values="mid")
    strike = mids.columns[np.abs(mids.columns - 0.95 * SPOT).argmin()]
    row = option(
        "put", strike, "2025-03-21", implied_vol=np.nan, price=mids.at["2024-12-27", strike]
    )
    pd.DataFrame([row | {"date": "2024-12-27"}]).to_csv("book.csv", index=False)
    prices().to_csv("prices.csv")
    for day in ("2024-12-27", "2024-12-30"):
        data = {"prices": "prices.csv", "market": INDEX, "as_of": day, **DATA["chains"]}
        config = {"data": data, "portfolio": {"weights": "book.csv", "value": 1, "rate": 0.04}}
        night = raysim.run(
            "nightly", config | QUIET | {"simulation": {"paths": 2048}}, out="series"
        )
    assert night.valuations["price"].iloc[0] == pytest.approx(mids.at[day, strike], rel=0.03)


def backtest(rows, data, **keys):
    pd.DataFrame(rows).to_csv("book.csv", index=False)
    prices().to_csv("prices.csv")
    config = {
        "data": {"prices": "prices.csv", "market": INDEX, **data},
        "portfolio": {"weights": "book.csv", "value": 1, "rate": 0.04},
        "risk": {"confidence": [0.99]},
        "backtest": {"start": "2024-12-02", "models": ["class-mnts"], "paths": 2048} | keys,
    }
    return raysim.run("backtest", config | QUIET)


def test_a_backtests_losses_are_those_of_the_chains_prices():
    """A quote raised on one day must show in that day's loss, and in no earlier forecast."""
    chains, straddle = synthetic_chains(), [option(x, "100%", "60D") for x in ("call", "put")]
    raised = chains.copy()
    raised.loc[raised["date"] == "2024-12-18", ["bid", "ask"]] += 1.0
    plain, changed = (backtest(straddle, {"chains": {INDEX: x}}) for x in (chains, raised))
    assert "traded-losses" in set(plain.remarks["code"]) and len(plain.forecasts) > 18
    before, after = (x.forecasts.set_index("date").loc[:"2024-12-18"] for x in (plain, changed))
    pd.testing.assert_series_equal(before["var"], after["var"])
    gaps = before["loss"] - after["loss"]
    assert gaps.iloc[-1] == pytest.approx(2.0) and not gaps.iloc[:-1].any()


def test_a_date_without_the_contracts_prices_is_left_out_and_counted():
    chains = synthetic_chains().loc[lambda x: x["date"] != "2024-12-18"]
    result = backtest([option("put", "97%", "60D")], {"chains": {INDEX: chains}})
    assert not result.forecasts["date"].astype(str).isin(["2024-12-18", "2024-12-19"]).any()
    assert any(
        f"for {len(result.forecasts)} of {len(result.forecasts) + 2} " in x for x in result.notes
    )


def test_without_chains_the_backtest_says_that_its_losses_are_repriced():
    remarks = backtest(REVERSAL, DATA["index"]).remarks
    assert "repriced-losses" in set(remarks["code"]) and "vega-untested" not in set(remarks["code"])


def test_hedged_structures_keep_their_var_on_real_prices(shared):
    """The repricing of the earlier presets broke it on about one day in twenty."""
    from jobs.benchmarks.traded_options import Market, forecasts

    market = Market("spx_2003_2015", "2011-03-01", "2012-02-29")
    table = forecasts(shared / "data", market, "inline", paths=2048, refit_every=260)
    assert len(table) > 3000 and table["hit"].mean() < 2.5
    assert table.groupby("structure")["score"].std().between(0.7, 1.5).all()


def test_the_data_command_reads_chains_beside_their_prices(cli):
    keys = [f"--set=data.chains.{INDEX}={CHAINS}"]
    status, out = cli("data", "sample:synthetic", *keys)
    assert status == 0 and "run-would-stop" not in out and f"The surface of {INDEX}" in out
