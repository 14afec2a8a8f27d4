"""A backtest says what cut it short, what it rests on, and no more than its dates can show."""

import re
from pathlib import Path

import pytest

import raysim
from tests.commands.test_backtest import BOOK, backtest

MODELS = ["ewma", "historical"]


def said(run):
    return " ".join(run.info["warnings"])


def with_split(prices, asset, row):
    changed = prices.copy()
    changed.loc[prices.index[row] :, asset] /= 10
    return changed


def test_a_recent_listing_is_named_and_its_few_dates_get_no_verdict(prices, cli):
    late = prices.assign(SYN_02=prices["SYN_02"].iloc[740:])
    run = backtest(late, BOOK, models=MODELS)
    assert run.tables["forecasts"]["date"].nunique() == 41  # from the fit on row 759
    for words in ("201 dates: portfolio (160)", f"SYN_02 (first price on {prices.index[740]:%F})"):
        assert words in said(run)
    assert "SYN_01" not in said(run) and "date column" in said(run)
    _, printed = cli("backtest", run.folder / "config.yaml")
    page = (run.folder / "report.html").read_text("utf-8")
    for text in (printed, page):
        assert "No verdict" in text
        assert not re.search("is best|is significant|the best first|pass(es)? the tests", text)

    first, later = prices.index[[0, 760]]
    Path("dated.csv").write_text(
        f"date,asset,weight\n{first:%F},SYN_01,0.7\n{later:%F},SYN_01,0.7\n{later:%F},SYN_02,-0.3"
    )
    mended = backtest(late, "dated.csv", models=MODELS)
    assert "No forecast" not in said(mended) and "is best" in " ".join(mended.info["verdict"])


def test_only_the_short_book_goes_without_a_verdict(prices):
    Path("books.csv").write_text("portfolio,asset,weight\nold,SYN_01,1\nyoung,SYN_02,1")
    run = backtest(prices.assign(SYN_02=prices["SYN_02"].iloc[740:]), "books.csv", models=MODELS)
    verdict = " ".join(run.info["verdict"])
    assert "No verdict on young" in verdict and "is best" in verdict


def test_a_delisting_and_a_late_market_are_named(prices):
    ended = backtest(prices.assign(SYN_02=prices["SYN_02"].iloc[:700]), BOOK, models=MODELS)
    assert "SYN_02 (80)" in said(ended) and "portfolio.max_age" in said(ended)
    late = prices.assign(SYN_MARKET=prices["SYN_MARKET"].iloc[300:])
    assert "300 earlier dates" in said(backtest(late, BOOK, "SYN_MARKET", models=MODELS))


@pytest.mark.parametrize(
    ("asset", "row", "market", "model", "warned"),
    [
        ("SYN_01", 50, "SYN_MARKET", "ewma", False),  # before the first window
        ("SYN_01", 150, "SYN_MARKET", "ewma", True),
        ("SYN_01", 150, "SYN_MARKET", "historical", False),  # before its lookback
        ("SYN_MARKET", 700, "SYN_MARKET", "vc-ewma", True),
        ("SYN_04", 700, "SYN_MARKET", "vc-ewma", False),  # not held
        ("SYN_04", 700, None, "vc-ewma", True),  # part of the market that is built
        ("SYN_04", 700, None, "ewma", False),
    ],
)
def test_bad_prices_are_warned_of_where_they_move_a_forecast(
    prices, asset, row, market, model, warned
):
    bad = with_split(prices, asset, row)
    bad.loc[prices.index[row + 5], asset] = 0 if asset != market else bad[asset].iloc[row + 5]
    clean, run = (backtest(x, BOOK, market, models=[model]) for x in (prices, bad))
    assert ("Suspicious moves" in said(run)) == warned
    assert ("zero or less" in said(run)) == (warned and asset != market)
    change = (run.tables["forecasts"]["es"] / clean.tables["forecasts"]["es"] - 1).abs().max()
    assert change > 1e-12 if warned else change < 1e-12


@pytest.mark.parametrize(
    ("asset", "row", "warned"),
    [("SYN_01", 50, False), ("SYN_01", 700, True), ("SYN_04", 700, False)],
)
def test_so_they_are_in_a_walk_forward(prices, asset, row, warned):
    with_split(prices, asset, row).to_csv("prices.csv")
    keys = {
        "data": {"prices": "prices.csv", "market": "SYN_MARKET"},
        "model": {"preset": "normal"},
        "optimize": {"assets": list(BOOK)},
        "walkforward": {"start": prices.index[770].date()},
        "tracking": {"enabled": False},
    }
    assert ("Suspicious moves" in said(raysim.run("walkforward", keys))) == warned


def test_the_capital_is_stated(prices):
    Path("book.csv").write_text("asset,quantity\nSYN_01,100\nSYN_02,-30")
    run = backtest(prices, "book.csv", models=MODELS)
    gross = prices.iloc[-1][["SYN_01", "SYN_02"]] @ [100, 30]
    assert run.info["capital"]["portfolio"]["amount"] == pytest.approx(gross)
    assert f"{gross:,.0f} (gross value)" in " ".join(run.info["notes"])
    with pytest.raises(raysim.InputError, match=r"backtest\.log_returns"):
        backtest(prices, "book.csv", models=MODELS, log_returns=True)
