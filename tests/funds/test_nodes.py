"""Funds and desks, against their positions run alone."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim
from tests.funds.firm import FIRM, FUNDS, TREE, of, rows_of, table

QUICK = {"paths": 4000, "horizon": 3, "confidence": 0.99}
SHOCK = {"fall": {"shock": {"M": -0.2, "curve:USD": "+50bp"}}}
LIMITS = [
    {"node": "Alpha/Rates", "sensitivity": "dv01", "max_money": 100},
    {"node": "Alpha", "sensitivity": "cs01", "max_money": 1e4},
    {"node": "Alpha/Stocks", "sensitivity": "vega", "max_money": 1e4},
    {"node": "Beta", "measure": "var", "confidence": 0.99, "horizon": 3, "max": "50%"},
    {"node": "Beta/Stocks", "exposure": "net", "asset": "C", "max": "95%"},
    {"node": "Alpha/Stocks", "scenario": "fall", "max": "50%"},
    {"node": "Alpha", "exposure": "net", "label": "country", "group": "any", "max": "90%"},
]


@pytest.fixture(scope="module")
def firm():
    return raysim.Portfolio(table(FIRM), labels=["sector", "country"], **TREE)


@pytest.fixture(scope="module")
def measured(whole_model, firm):
    return whole_model.analyze(firm, limits=LIMITS, scenarios=SHOCK, **QUICK)


@pytest.mark.parametrize("node", ["Alpha", "Beta", "Alpha/Rates", "Alpha/Stocks"])
def test_a_nodes_figures_are_those_of_its_positions_alone(whole_model, measured, node):
    limits = [{"scenario": "fall", "max": "99%"}]
    value = FUNDS[node.partition("/")[0]]["value"]
    alone = whole_model.analyze(rows_of(node), value=value, limits=limits, scenarios=SHOCK, **QUICK)
    for name in ("risk", "stress"):
        np.testing.assert_allclose(
            of(measured, name, node)["money"], alone.tables[name]["money"], rtol=2e-3, atol=3
        )
    ours, theirs = (
        x.query("measure == 'es' and horizon == 3 and kind == 'asset'").set_index("name")["money"]
        for x in (of(measured, "contributions", node), alone.contributions)
    )
    np.testing.assert_allclose(ours[theirs.index], theirs, rtol=0.02, atol=5)
    if "valuations" in alone.tables:
        columns = ["quantity", "value", "vega", "dv01", "cs01"]
        np.testing.assert_allclose(
            of(measured, "valuations", node)[columns], alone.valuations[columns]
        )


def test_the_firms_total_remains_and_a_hierarchy_alone_adds_no_book(whole_model, measured):
    plain = whole_model.analyze(rows_of("Alpha").merge(rows_of("Beta"), "outer"), **QUICK)
    np.testing.assert_allclose(
        of(measured, "risk", "portfolio")["money"], plain.risk["money"], rtol=2e-3, atol=3
    )
    assert list(measured.es(0.99).index) == ["portfolio", "Alpha", "Beta", "Beta vs M"]
    divided = whole_model.analyze(
        raysim.Portfolio(table(FIRM), hierarchy=["fund", "desk"]), **QUICK
    )
    assert isinstance(divided.es(0.99), float) and divided.node_risk["portfolio"].nunique() == 5


def test_limits_on_nodes_are_on_the_nodes_own_figures(measured):
    limits = measured.limits.set_index(["portfolio", "measure", "name"])["money"]
    for node, name in (("Alpha/Rates", "dv01"), ("Alpha", "cs01"), ("Alpha/Stocks", "vega")):
        assert limits[node, name, ""] == pytest.approx(
            abs(of(measured, "valuations", node)[name].sum())
        )
        assert limits[node, name, ""] > 10
    assert limits["Beta", "var", ""] == measured.var(0.99, 3, money=True)["Beta"]
    assert limits["Beta/Stocks", "net", "C"] == pytest.approx(9e5)
    bond = measured.valuations.query("asset == 'Acme 2030'")["value"].iloc[0]
    assert limits["Alpha", "net", "DE"] == pytest.approx(3e5 + bond)
    assert measured.status == 3 and len(measured.info["breaches"]) == 1
    assert measured.info["breaches"][0].startswith("Alpha/Rates: DV01 is ")


def test_each_label_and_the_classes_add_up_to_the_figure(measured):
    parts = of(measured, "contributions", "Alpha").query("measure == 'es' and horizon == 3")
    es = measured.es(0.99, 3)["Alpha"]
    sums = parts.groupby("kind")["value"].sum()
    np.testing.assert_allclose(sums[["asset", "sector", "country"]], es)
    by_asset, by_country = (
        parts[parts["kind"] == x].set_index("name")["value"] for x in ("asset", "country")
    )
    assert by_country["DE"] == pytest.approx(by_asset[["B", "Acme 2030"]].sum())
    assert by_country["US"] == pytest.approx(by_asset[["A", "Put on A", "Note"]].sum())
    classes = (
        of(measured, "risk_classes", "Alpha").query("measure == 'es'").set_index("class")["value"]
    )
    assert classes.sum() == pytest.approx(es) and classes.idxmax() == "equity"
    rates = of(measured, "risk_classes", "Alpha/Rates").query("measure == 'es'")
    assert set(rates["class"]) == {"rates", "credit"}


def test_a_label_can_be_shocked(whole_model, firm):
    scenarios = {x: {"shock": {x: -0.1}, "others": "fixed"} for x in ("country:DE", "DE")}
    result = whole_model.stress(firm, scenarios)
    np.testing.assert_allclose(of(result, "stress", "Alpha/Stocks")["money"], 3e4)
    np.testing.assert_allclose(of(result, "stress", "Beta")["money"], 0)


@pytest.mark.parametrize("form", ["mapping", "percent", "node", "levels", "held in one"])
def test_a_trade_follows_the_tree(whole_model, firm, form):
    trades = {
        "mapping": {"Beta/Stocks": {"C": 1e5}},
        "percent": {"Beta": {"C": "10%"}},
        "node": pd.DataFrame({"node": ["Beta/Stocks"], "asset": "C", "value": 1e5}),
        "levels": pd.DataFrame(
            {"fund": ["Beta"], "desk": "Stocks", "asset": "C", "quantity": 1000}
        ),
        "held in one": {"C": 1e5},
    }[form]
    limits = LIMITS[3:5]
    prepared = whole_model.prepare(firm, limits=limits, **QUICK).check(trades)
    results = [
        prepared,
        *[whole_model.analyze(firm, trades=trades, limits=limits, **QUICK)] * (form == "node"),
    ]
    alone = whole_model.analyze({"A": 0.1, "C": 1.0}, **QUICK)
    for result in results:
        assert result.es(0.99, 3)["Beta + trades"] == pytest.approx(alone.es(0.99, 3), rel=1e-4)
        assert result.limits.query("breached")["portfolio"].tolist() == ["Beta/Stocks + trades"]
        assert "Alpha + trades" not in set(result.risk["portfolio"])


def test_a_trade_that_may_be_in_a_limited_node_is_not_passed_in_silence(whole_model, firm):
    result = whole_model.prepare(firm, limits=LIMITS[3:4], **QUICK).check({"A": 1e5, "D": 1e5})
    assert any("A, D do not say which node" in x and "Beta" in x for x in result.warnings)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"funds": {"Alfa": {}}}, "'Alfa', which is no book or node. Did you mean"),
        ({"limits": [{"node": "Rates", "exposure": "net", "max": 1}]}, "whole path: Alpha/Rates"),
        (
            {"limits": [{"label": "city", "group": "X", "exposure": "net", "max": 1}]},
            "portfolio.labels",
        ),
        ({"funds": {"Beta": {"benchmark": "SPX"}}}, "portfolio.funds.Beta.benchmark"),
        ({"trades": {"Gamma": {"A": 1e5}}}, "'Gamma', which is no book or node"),
    ],
)
def test_an_unknown_name_is_refused(whole_model, firm, keys, message):
    with pytest.raises(raysim.InputError, match=message):
        whole_model.analyze(firm, **keys, **QUICK)


def test_a_fund_may_be_a_book_or_have_its_own_file(stock_model):
    files = {
        "Alpha": table("Symbol,Market Value\nA,600\nB,300\nCash,100"),
        "Beta": table("ticker,shares,desk\nA,2,x\nC,-1,y"),
    }
    funds = {"Alpha": {"value": 1050}, "Beta": {"value": 100}}
    by_file = raysim.Portfolio(
        hierarchy=["desk"], funds={x: y | {"weights": files[x]} for x, y in funds.items()}
    )
    by_book = table(
        "portfolio,asset,value\nAlpha,A,600\nAlpha,B,300\nAlpha,Cash,100\nBeta,A,200\nBeta,C,-100"
    )
    first, second = (
        stock_model.analyze(by_file, **QUICK),
        stock_model.analyze(by_book, funds=funds, **QUICK),
    )
    np.testing.assert_allclose(first.es(0.99)[["Alpha", "Beta"]], second.es(0.99), rtol=1e-5)
    whole = stock_model.analyze({"A": 800 / 1150, "B": 300 / 1150, "C": -100 / 1150}, **QUICK)
    assert first.es(0.99)["portfolio"] == pytest.approx(whole.es(0.99), rel=1e-5)
    assert set(first.node_risk["portfolio"]) == {"Beta/x", "Beta/y"}
    assert second.es(0.99, money=True)["Beta"] == pytest.approx(100 * second.es(0.99)["Beta"])


def test_a_stated_value_far_from_the_rows_is_reported(stock_model):
    result = stock_model.analyze(
        table("asset,value\nA,600"), funds={"portfolio": {"value": 6e5}}, **QUICK
    )
    assert any("its rows are worth 600" in x for x in result.warnings)


ABROAD = """fund,asset,value,currency
Euro,A,1000000,EUR
Euro,B,650000,USD
Euro,Cash,130000,USD
Euro,Cash,400000,EUR
Idle,Cash,500000,EUR
Home,C,1000000,USD
"""


def test_a_fund_is_measured_in_its_own_currency(market):
    funds = {"Euro": {"value": 2e6, "currency": "EUR"}, "Idle": {"currency": "EUR"}}
    data = {x: market[x] for x in ("prices", "market", "fx")}
    firm = raysim.Portfolio(table(ABROAD), hierarchy=["fund"], funds=funds, currency="USD")
    alone = raysim.Portfolio(
        table(ABROAD).query("fund == 'Euro'").drop(columns="fund"), currency="EUR", value=2e6
    )
    days = [f"{x:%Y-%m-%d}" for x in market["prices"].index[[-400, -1]]]
    scenarios = {"past": {"replay": days}}
    results = []
    for book in (firm, alone):
        model = raysim.fit(**data, regimes=1, portfolio=book)
        results.append(
            (model.analyze(book, paths=30_000, confidence=0.99), model.stress(book, scenarios))
        )
    (risk, stress), (own_risk, own_stress) = results
    assert risk.es(0.99, 10, money=True)["Euro"] == pytest.approx(
        own_risk.es(0.99, 10, money=True), rel=0.06
    )
    assert risk.es(0.99, 10)["Idle"] == pytest.approx(0, abs=1e-6)
    np.testing.assert_allclose(
        of(stress, "stress", "Euro")["money"], own_stress.stress["money"], rtol=1e-6
    )
    moves = of(stress, "stress_moves", "Euro").query("kind == 'asset'")
    assert moves["loss"].sum() == pytest.approx(own_stress.stress["value"][0])
    exposure = of(risk, "currency_exposure", "Euro").set_index("currency")["money"]
    assert exposure.to_dict() == pytest.approx({"USD": 6e5, "EUR": 1.4e6})
    assert risk.info["capital"]["Euro"] == {
        "amount": 2e6,
        "basis": "net asset value",
        "currency": "EUR",
    }


def test_exposure_by_currency_has_both_legs_of_a_forward(market):
    book = table(
        "asset,type,quantity,currency,underlying,strike,expiry\nA,,1000,EUR,,,\nH,fx_forward,-60000,,EURUSD,1.3,1D"
    )
    book = raysim.Portfolio(book, currency="USD", value=130_000, rate=0)
    model = raysim.fit(market["prices"], "M", fx=market["fx"], preset="historical", portfolio=book)
    result = model.analyze(book, **QUICK)
    exposure = result.currency_exposure.set_index("currency")["money"]
    assert exposure.to_dict() == pytest.approx({"EUR": 52_000, "USD": 78_000}, rel=1e-4)
    assert set(result.risk_classes["class"]) == {"equity", "currency"}


@pytest.mark.parametrize("fund", ["D", "NO PRICES"])
def test_looking_through_a_fund_equals_holding_its_positions(whole_model, fund):
    holdings = table(
        "asset,type,quantity,coupon,maturity,sector\nA,,3000,,,Tech\nNote,bond,500000,par,5Y,\nCash,,200000,,,"
    )
    book = pd.DataFrame({"asset": ["A", fund], "value": [1e5, 5e5], "sector": ["Tech", "Funds"]})
    direct = table(
        "asset,type,quantity,coupon,maturity\nA,,2500,,\nNote,bond,250000,par,5Y\nCash,,100000,,"
    )
    through = whole_model.analyze(book, look_through={fund: holdings}, **QUICK)
    np.testing.assert_allclose(
        through.risk["money"], whole_model.analyze(direct, **QUICK).risk["money"], rtol=1e-4
    )
    groups = through.composition.query("kind == 'group'").set_index("name")["net_money"]
    assert groups.to_dict() == pytest.approx({"Tech": 2.5e5, "Funds": 2.5e5})


def brokers(
    stock_model, limits=(), second="Desk,Sector", labels=("sector",), blank="Growth", **keys
):
    Path("a.csv").write_text(
        f"asset,value,desk,sector\nA,300,Growth,Tech\nB,300,{blank},Oil\nCash,100,Treasury,"
    )
    Path("b.csv").write_text(f"asset,value,{second}\nC,300,Long,Tech")
    funds = {"One": {"weights": "a.csv"}, "Two": {"weights": "b.csv", **keys}}
    firm = raysim.Portfolio(funds=funds, hierarchy=["desk"], labels=labels)
    return stock_model.analyze(firm, paths=500, limits=limits)


def escapes(result):
    return list(result.remarks.query("code == 'uncounted-position'")["subject"])


def test_a_position_that_escapes_a_limit_is_named_until_its_header_is_given(stock_model):
    limits = [{"portfolio": "portfolio", "exposure": "net", "group": "sector:Tech", "max": 0.5}]
    other = "Trading Desk,GICS Sector"
    unnamed = brokers(stock_model, limits, other)
    assert escapes(unnamed) == ["C"] and unnamed.limits["value"][0] == pytest.approx(0.3)
    named = brokers(
        stock_model, limits, other, columns={"sector": "GICS Sector", "desk": "Trading Desk"}
    )
    assert not escapes(named) and named.limits["value"][0] == pytest.approx(0.6)
    assert {"Two/Long", "One/Treasury"} <= set(named.tables["node_risk"]["portfolio"])
    named.save("run")  # A desk of cash alone has no contributions to open its page with.

    limits = [{"node": "One/Growth", "exposure": "gross", "max": 0.5}]
    assert not escapes(brokers(stock_model, limits))
    assert escapes(brokers(stock_model, limits, blank="")) == ["B"]
    with pytest.raises(raysim.InputError, match="has the column 'sectr'"):
        brokers(stock_model, labels=["sectr"])
    with pytest.raises(raysim.InputError, match=r"funds\.Two\.columns: 'sectr' is not a role"):
        brokers(stock_model, columns={"sectr": "Sector"})


def test_a_benchmarks_currency_is_as_if_a_position_had_given_it(market):
    def tracking_error(rows, **keys):
        fund = {"value": 1000, "currency": "EUR", "benchmark": "M", **keys}
        book = raysim.Portfolio(
            table(f"asset,value,currency\nA,1300,USD\n{rows}"),
            currency="USD",
            funds={"portfolio": fund},
        )
        model = raysim.fit(
            market["prices"], "M", preset="historical", fx=market["fx"], portfolio=book
        )
        result = model.analyze(book, horizon=1)
        is_guessed = "benchmark-currency" in set(result.remarks["code"])
        return of(result, "risk", "portfolio vs M")["value"].to_numpy(), is_guessed

    guessed, warned = tracking_error("")
    assert warned
    for code in ("USD", "JPY"):
        stated, warned = tracking_error("", benchmark_currency=code)
        np.testing.assert_allclose(stated, tracking_error(f"M,0.000001,{code}")[0], rtol=1e-6)
        assert not warned and not np.allclose(stated, guessed, rtol=0.01)


def test_a_forwards_price_is_not_passed_over_in_silence(market):
    for column, is_warned in (("price", True), ("strike", False)):
        rows = table(
            f"asset,type,quantity,underlying,expiry,{column}\nA,,100,,,\nHedge,fx_forward,9000,EURUSD,3M,1.2"
        )
        book = raysim.Portfolio(rows, currency="USD", rate=0.04)
        model = raysim.fit(
            market["prices"], "M", preset="historical", fx=market["fx"], portfolio=book
        )
        assert ("forward-price-unused" in set(model.analyze(book).remarks["code"])) == is_warned
