"""A what-if run leads with the book after the trades, lists them, and holds them to the limits."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.analyses.metrics import run_metrics
from tests.instruments import market

BOOK = pd.DataFrame({"asset": ["SYN_01", "SYN_02"], "value": [6e5, 4e5], "group": ["Tech", "Oil"]})
TRADES = {"SYN_01": -100_000, "SYN_03": 700_000}
AFTER = {"SYN_01": 0.5, "SYN_02": 0.4, "SYN_03": 0.7}
ON_TECH = {"exposure": "net", "group": "Tech", "max": "80%"}


@pytest.fixture(scope="module")
def ewma(prices):
    return raysim.fit(prices, "SYN_MARKET", preset="ewma")


def test_every_view_leads_with_the_figure_after_the_trades(ewma):
    after, before = (ewma.analyze(x).es(0.99, 10) for x in (AFTER, BOOK))
    result = ewma.analyze(BOOK, trades=TRADES)
    assert re.findall(r"[\d.]+%", repr(result))[1:3] == [f"{after:.3%}", f"{before:.3%}"]
    assert "SYN_03" in repr(result).partition("What is held")[0]

    page = html.unescape((result.save("run") / "report.html").read_text())
    now, _, earlier = re.search("<h1>(.*?)</h1>", page)[1].partition("Before the trades")
    assert f"ES is {after:.2%}" in now and f"{before:.2%}" in earlier
    assert "700,000" in page.split("<h2 ")[1]

    metrics = run_metrics(raysim.read_run("run")._record)
    assert next(iter(metrics.items())) == ("0_es_99_10d", pytest.approx(after))
    assert metrics["0_es_99_10d_before_trades"] == pytest.approx(before)
    assert metrics["book/portfolio/es_99_10d"] == pytest.approx(before)
    assert metrics["trade/portfolio/SYN_03"] == pytest.approx(0.7)


def test_a_stress_run_leads_with_the_loss_after_the_trades(model):
    shock = {"fall": {"shock": {"market": "-10%"}}}
    result = model.stress({"SYN_MARKET": 1}, trades={"SYN_MARKET": -0.75}, scenarios=shock)
    metrics = run_metrics(result._record)
    assert metrics["0_worst_stress"] == pytest.approx(0.025)
    assert metrics["0_worst_stress_before_trades"] == pytest.approx(0.1)
    assert (
        "2.50%" in re.search("<h1>(.*?)</h1>", (result.save("run") / "report.html").read_text())[1]
    )


def test_the_list_has_each_trades_quantity_value_and_exposure():
    put = market.option("put", "100%", "60D", market.STOCK)
    trades = pd.DataFrame([put, market.stock(market.STOCK, -30)])
    result = market.analyze(market.stock(market.STOCK, 500), trades=trades, paths=2000)
    alone = market.analyze(put, market.stock(market.STOCK, -30), paths=2000).valuations
    listed, capital = result.what_if, result.info["capital"]["portfolio"]["amount"]
    assert listed["asset"].tolist() == alone["asset"].tolist()
    np.testing.assert_allclose(listed[["quantity", "money"]], alone[["quantity", "value"]])
    np.testing.assert_allclose(listed["exposure"] * capital, alone["exposure"])


@pytest.mark.parametrize("as_a_book", [False, True])
def test_a_limit_on_the_active_book_holds_after_the_trades(ewma, as_a_book):
    active = ewma.analyze(AFTER | {"SYN_MARKET": -1}).es(0.99, 10)
    book, trades = BOOK.assign(portfolio="fund"), TRADES
    if as_a_book:
        orders = pd.DataFrame({"asset": list(TRADES), "value": TRADES.values()})
        book, trades = pd.concat([book, orders.assign(portfolio="trades")]), "trades"
    limit = {"measure": "es", "confidence": 0.99, "horizon": 10, "max": 0.99 * active}
    limit["portfolio"] = "fund vs SYN_MARKET"
    result = ewma.analyze(book, trades=trades, benchmark="SYN_MARKET", limits=limit)
    assert result.limits["breached"].tolist() == [False, True] and result.status == 3
    assert result.limits["value"].iloc[1] == pytest.approx(active)


def test_a_trade_in_no_group_is_said_to_be_unchecked_until_it_has_one(ewma):
    (warning,) = ewma.analyze(BOOK, trades=TRADES, limits=ON_TECH).warnings
    assert "trades in SYN_03 have no group, so they are not checked" in warning
    assert ewma.analyze(BOOK, trades=TRADES).warnings == []

    table = pd.DataFrame({"asset": list(TRADES), "value": TRADES.values(), "group": ["", "Tech"]})
    grouped = ewma.analyze(BOOK, trades=table, limits=ON_TECH)
    assert grouped.limits["value"].tolist() == pytest.approx([0.6, 1.2])
    assert (grouped.status, grouped.warnings) == (3, [])


def test_a_trade_takes_its_group_from_its_own_book_or_else_from_another(ewma):
    rows = [("other", "SYN_03", 5.0, "Tech"), ("other", "SYN_01", 5.0, "Oil")]
    rows += [("orders", name, amount, "") for name, amount in TRADES.items()]
    others = pd.DataFrame(rows, columns=["portfolio", "asset", "value", "group"])
    books = pd.concat([BOOK.assign(portfolio="fund"), others])
    result = ewma.analyze(books, trades="orders", limits=ON_TECH | {"portfolio": "fund"})
    assert result.limits["value"].tolist() == pytest.approx([0.6, 1.2])
    assert not any("no group" in x for x in result.warnings)
