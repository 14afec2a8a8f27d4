"""Exposures against sums made by hand, and the limits on them and on stress losses."""

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.analyses.configuration import load_config
from raysim.core.crises import CRISES
from tests.instruments import market

ROWS = pd.DataFrame(
    [
        ("SYN_01", 500.0, "Tech"),
        ("SYN_01", -100.0, "Hedges"),
        ("SYN_02", 300.0, "Tech"),
        ("SYN_03", -250.0, "Oil"),
        ("SYN_04", 150.0, "Oil"),
        ("Cash", 400.0, ""),
    ],
    columns=["asset", "value", "sector"],
)
QUICK = {"paths": 2000, "contributions": False}


def book(**keys):
    return raysim.Portfolio(ROWS, value="net", **keys)


def test_exposures_net_each_name_and_leave_out_cash(model):
    result = model.analyze(book(), paths=2000)
    table = result.composition.set_index(["kind", "name"])
    sides = [f"{x}_money" for x in ("long", "short", "gross", "net")]
    assert table.loc[("book", ""), sides].tolist() == pytest.approx([850, -250, 1100, 600])
    assert table.loc[("group", "Oil"), sides].tolist() == pytest.approx([150, -250, 400, -100])
    assert list(table.loc["asset"].index) == ["SYN_01", "SYN_02", "SYN_03", "SYN_04"]
    assert table["gross"].iloc[0] == pytest.approx(1.1)
    beta = result.exposures["exposure"].iloc[0]
    assert table.groupby("kind")["beta"].sum().tolist() == pytest.approx([beta] * 3)
    assert "1,100" in repr(result).partition("standard error")[0]


def test_without_a_market_factor_beta_is_a_regression_or_else_empty(prices):
    returns = prices.pct_change().tail(250)
    slope = np.polyfit(returns["SYN_MARKET"], returns["SYN_02"], 1)[0]
    for name, expected in (("SYN_MARKET", -2 * slope), (None, np.nan)):
        found = raysim.fit(prices, name, preset="historical").analyze({"SYN_02": -2}).composition
        assert found["beta"].tolist() == pytest.approx([expected] * 2, nan_ok=True)


def test_an_option_counts_with_its_delta_under_its_underlying():
    rows = market.stock(market.STOCK, 500), market.option("put", "100%", "60D", market.STOCK)
    result = market.analyze(*rows, paths=2000, contributions=False)
    (name,) = result.composition.query("kind == 'asset'").itertuples()
    stock, put = result.valuations["exposure"]
    assert put < 0 and (name.name, name.net_money) == (market.STOCK, pytest.approx(stock + put))


@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        ({"exposure": "gross", "max": 1.5}, {"": (1.1, "within")}),
        ({"exposure": "gross", "max": "110%"}, {"": (1.1, "near")}),
        ({"exposure": "net", "max_money": 599}, {"": (0.6, "breached")}),
        ({"exposure": "net", "group": "Oil", "max": 0.05}, {"Oil": (0.1, "breached")}),
        (
            {"exposure": "gross", "group": "Oil", "max": 0.5, "warn_at": "75%"},
            {"Oil": (0.4, "near")},
        ),
        ({"exposure": "net", "asset": "SYN_05", "max": 0.1}, {"SYN_05": (0, "within")}),
        (
            {"exposure": "net", "asset": "any", "max": "24%"},
            {"SYN_01": (0.4, "breached"), "SYN_02": (0.3, "breached")}
            | {"SYN_03": (0.25, "breached"), "SYN_04": (0.15, "within")},
        ),
    ],
    ids=str,
)
def test_a_limit_on_an_exposure(model, limit, expected):
    result = model.analyze(book(), limits=limit, **QUICK)
    found = {
        x.name: (
            pytest.approx(x.value),
            "breached" if x.breached else "near" if x.near else "within",
        )
        for x in result.limits.itertuples()
    }
    verdicts = [verdict for _, verdict in expected.values()]
    assert found == expected and len(result.info["breaches"]) == verdicts.count("breached")
    assert result.status == 3 * ("breached" in verdicts)
    assert sum("limit" in x for x in result.warnings) == verdicts.count("near")
    assert (
        load_config({"risk": result.config["risk"]}).risk.limits
        == load_config({"risk": {"limits": limit}}).risk.limits
    )


def test_a_books_limit_holds_after_what_if_trades_but_not_for_its_active_book(model):
    limits = [{"portfolio": "portfolio", "exposure": "net", "group": "Tech", "max": 0.85}]
    limits += [{"exposure": "gross", "max": 5}]
    held = book(trades={"SYN_02": 100}, benchmark="SYN_MARKET")
    table = model.analyze(held, limits=limits, **QUICK).limits
    assert table["portfolio"].tolist() == ["portfolio", "portfolio + trades"] * 2
    assert table["value"].tolist() == pytest.approx([0.8, 0.9, 1.1, 1.2])
    assert table["breached"].tolist() == [False, True, False, False]


def test_a_stress_loss_is_limited_alike_by_risk_and_stress(model):
    limit, weights = {"scenario": "market -20%", "max": "15%"}, {"SYN_MARKET": 0.8}
    for result in (
        model.analyze(weights, limits=limit, **QUICK),
        model.stress(weights, limits=limit, paths=2000),
    ):
        assert result.limits["value"].tolist() == pytest.approx([0.16]) and result.status == 3
        assert "Loss in market -20% is 16.000%" in result.info["breaches"][0]


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ({"exposure": "net", "group": "Teck"}, "Did you mean 'Tech'"),
        ({"exposure": "net", "asset": "IBM"}, "names the asset 'IBM'"),
        ({"group": "Tech"}, "needs exposure"),
        ({"exposure": "net", "confidence": 0.99}, "takes no confidence"),
        ({"exposure": "net", "warn_at": 80}, "share of the limit"),
        ({"scenario": "crash"}, "neither one of"),
        ({"scenario": 1987}, "1987 crash: the data"),
    ],
)
def test_a_limit_that_cannot_be_checked_is_refused(model, limit, message):
    with pytest.raises(raysim.InputError, match=message):
        model.analyze(book(), limits=limit | {"max": 0.5}, **QUICK)


def test_the_crises_that_the_data_reach_are_replayed_by_default():
    index = raysim.read_prices("sample:sp500")[["SP500"]].loc[:"2021"]
    fitted = raysim.fit(index, regimes=1, window=300)
    result = fitted.stress({"SP500": 1}, paths=2000)
    losses = result.stress.query("kind == 'replay' and measure == 'loss'")
    assert losses["scenario"].tolist() == [CRISES[x].name for x in CRISES if "1987" < x < "2022"]
    assert losses["value"].tolist() == pytest.approx([0.193, 0.399, 0.168, 0.112, 0.339], abs=1e-3)
    assert any("1987 crash, 2022 rate rises" in x for x in result.notes)

    named = fitted.stress({"SP500": 1}, [2008]).stress
    assert named["value"].iloc[0] == losses["value"].iloc[1] and len(named) == 2
    with pytest.raises(raysim.InputError, match="one of the crises 1987"):
        fitted.stress({"SP500": 1}, {"x": {"replay": 2009}})


def test_a_shock_to_a_group_moves_each_member_and_the_rest_follow(model):
    scenarios = {
        "group": {"shock": {"group:Oil": "-30%"}},
        "bare": {"shock": {"Oil": "-30%"}},
        "own": {"shock": {"Oil": "-30%", "SYN_03": "-5%"}},
    }
    moves = model.stress(book(), scenarios).stress_moves.pivot_table("move", "name", "scenario")
    assert moves["group"].equals(moves["bare"]) and -0.3 < moves["group"]["SYN_02"] < -0.02
    assert moves.loc[["SYN_03", "SYN_04"], ["group", "own"]].to_numpy().tolist() == [
        [-0.3, -0.05],
        [-0.3, -0.3],
    ]
    with pytest.raises(raysim.InputError, match="Did you mean 'Oil'"):
        model.stress(book(), {"x": {"shock": {"group:Oils": -0.1}}})
    with pytest.raises(raysim.InputError, match="shares an asset"):
        model.stress(book(), {"x": {"shock": {"Tech": -0.1, "Hedges": 0.1}}})


def test_a_traded_option_joins_its_underlyings_group_and_is_valued(model):
    terms = {"underlying": "SYN_02", "right": "put", "strike": "100%", "expiry": "3M"}
    put = pd.DataFrame(
        [{"asset": "P", "type": "option", "quantity": 0.01, "implied_vol": 0.3, **terms}]
    )
    result = model.analyze(book(rate=0.04), trades=put, **QUICK)
    (delta,) = result.valuations.query("asset == 'P'")["exposure"]
    tech = result.composition.query("name == 'Tech'")["net_money"]
    assert delta < 0 and tech.tolist() == pytest.approx([800, 800 + delta])


def test_a_names_own_limit_replaces_the_one_on_any(model):
    limits = [
        {"exposure": "net", "asset": "any", "max": 0.35},
        {"exposure": "gross", "asset": "SYN_02", "max": 0.9},
        {"exposure": "net", "asset": "SYN_01", "max": 0.5},
    ]
    result = model.analyze(book(), limits=limits, **QUICK)
    found = result.limits.query("measure == 'net'").set_index("name")["limit"].to_dict()
    assert found == {"SYN_01": 0.5, "SYN_02": 0.35, "SYN_03": 0.35, "SYN_04": 0.35}
    assert result.status == 0 and len(result.limits) == 5


def test_the_terminal_shows_a_limit_of_each_kind(model):
    limits = [{"exposure": x, "asset": "any", "max": 0.5} for x in ("net", "gross")]
    limits += [{"exposure": "gross", "group": "any", "max": 1}]
    limits += [{"measure": "var", "confidence": 0.99, "max": 0.99}]
    shown = repr(model.analyze(book(), limits=limits, **QUICK)).partition("Limits")[2]
    assert "VaR" in shown and "of 12" in shown


@pytest.mark.parametrize("mark", ["--", "-", "N/A"])
def test_a_brokers_mark_for_no_sector_is_no_group(mark):
    def groups(cell):
        put = market.option("put", "100%", "60D", market.STOCK, quantity=100, sector=cell)
        rows = market.stock(market.STOCK, 500, sector="Tech"), put
        return market.analyze(*rows, **QUICK).composition.query("kind == 'group'")

    assert groups(mark)["name"].tolist() == ["Tech"]
    pd.testing.assert_frame_equal(groups(mark), groups(""))
