"""What-if trades leave the book that one would have written by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.analyses.configuration import load_config
from raysim.cluster import entry
from raysim.cluster.upload import request_files

INLINE = ("engine.kind", "inline")
BOOK = {"SYN_01": 0.6, "SYN_02": 0.4}
AFTER = {"SYN_01": 0.5, "SYN_02": 0.4, "SYN_03": 0.05}
IN_MONEY = {"SYN_01": -200_000, "SYN_03": 100_000}
BOOKS = pd.DataFrame({"portfolio": ["a", "b"], "asset": "SYN_01", "value": [1e6, 4e6]})


@pytest.fixture(scope="module")
def ewma(prices):
    return raysim.fit(prices, "SYN_MARKET", preset="ewma")


def weights_of(result, book):
    rows = result.hedges.query("portfolio == @book and horizon == 1")
    return dict(zip(rows["asset"], rows["weight"], strict=True))


@pytest.mark.parametrize(
    ("trades", "value"),
    [
        (IN_MONEY, 2e6),
        (pd.Series(IN_MONEY), 2e6),
        ({"SYN_01": "-10%", "SYN_03": "5%"}, 2e6),
        ({"SYN_01": -0.1, "SYN_03": "5%"}, None),
        ("asset,value\nSYN_01,-200000\nSYN_03,100000\n", 2e6),
        ("asset,side,value\nSYN_01,Sell,200000\nSYN_03,Buy,100000\n", 2e6),
        ("asset,weight\nSYN_01,-10%\nSYN_03,5%\n", 2e6),
        ("asset,weight\nSYN_01,-0.1\nSYN_03,0.05\n", None),
        ("asset,quantity\nSYN_01,-{sold}\nSYN_03,{bought}\n", 2e6),
        ("asset,side,quantity\nSYN_01,sell,{sold}\nSYN_03,buy,{bought}\n", 2e6),
        (
            "date,asset,action,quantity\n2099-01-05,SYN_01,Sell,{sold}\n2099-01-06,SYN_03,Buy,{bought}",
            2e6,
        ),
    ],
)
def test_trades_in_any_unit(trades, value, ewma, prices):
    if isinstance(trades, str):
        last = prices.iloc[-1]
        text = trades.format(sold=2e5 / last["SYN_01"], bought=1e5 / last["SYN_03"])
        Path(trades := "what-if.csv").write_text(text)
    result = ewma.analyze(BOOK, trades=trades, value=value)
    assert result.warnings == [] and "buy 5.00%" in " ".join(result.notes)
    assert weights_of(result, "portfolio + trades") == pytest.approx(AFTER)
    np.testing.assert_allclose(result.incremental["before"], ewma.risk(BOOK)["value"])
    np.testing.assert_allclose(result.incremental["after"], ewma.risk(AFTER)["value"])


def test_a_doubt_about_the_unit_is_a_warning(ewma):
    small = ewma.analyze(BOOK, trades={"SYN_01": -0.1, "SYN_03": 0.05}, value=2e6)
    assert weights_of(small, "portfolio + trades") == pytest.approx(AFTER)
    assert "read as fractions of capital" in small.warnings[0]
    assert "numbers are money" in ewma.analyze(BOOK, trades={"SYN_01": -10}, value=2e6).warnings[0]


@pytest.mark.parametrize(
    ("trades", "value", "message"),
    [
        (IN_MONEY, None, "looks like money, but the portfolio has no capital"),
        (pd.DataFrame({"asset": ["SYN_01"], "quantity": [5]}), None, "has no capital"),
        ({"SYN_01": -1e5, "SYN_02": "5%"}, 1e6, "all trades in money or all in percent"),
        ({"SYN_1": 1e5}, 1e6, "portfolio.trades: .*lack the assets SYN_1.*SYN_01"),
        ({"SYN_01": float("nan")}, 1e6, "give SYN_01 an amount"),
        ({}, 1e6, "give a mapping of assets to amounts"),
        ("absent.csv", 1e6, "no such file either"),
        (BOOKS, 1e6, "name the book 'a'"),
    ],
)
def test_unusable_trades_are_refused(trades, value, message, ewma):
    with pytest.raises(raysim.InputError, match=message):
        ewma.analyze(BOOK, trades=trades, value=value)


def test_each_book_trades_on_its_own_capital_or_only_if_named(ewma):
    result = ewma.analyze(BOOKS, trades={"SYN_01": -400_000})
    assert weights_of(result, "a + trades") == pytest.approx({"SYN_01": 0.6})
    assert weights_of(result, "b + trades") == pytest.approx({"SYN_01": 0.9})
    named = ewma.analyze(BOOKS, trades=BOOKS[1:])
    assert set(named.incremental["portfolio"]) == {"b"}
    assert weights_of(named, "b + trades") == pytest.approx({"SYN_01": 2})


def test_a_books_name_wins_over_a_file_of_that_name(ewma):
    Path("b").write_text("asset,value\nSYN_02,5\n")
    assert ewma.analyze(BOOKS, trades="b").es(0.99).index.tolist() == ["a", "b", "a + b"]


def test_a_trade_joins_its_positions_group(ewma):
    book = pd.DataFrame({"asset": list(BOOK), "value": [12e5, 8e5], "group": ["x", "y"]})
    rows = ewma.analyze(book, trades=IN_MONEY).contributions.query(
        "portfolio == 'portfolio + trades' and measure == 'volatility' and horizon == 1"
    )
    parts = rows.set_index("name")["value"]
    assert parts[["x", "y", "(no group)"]].tolist() == pytest.approx(parts[list(AFTER)].tolist())


def test_an_optimums_trades_lead_to_its_weights(ewma):
    optimum = ewma.optimize(BOOK, value=2e6, max_weight=0.3)
    wanted = optimum.weights.set_index("asset")["weight"]
    for trades in (optimum.trades, optimum.save("optimum") / "trades.csv"):
        found = weights_of(ewma.analyze(BOOK, value=2e6, trades=trades), "portfolio + trades")
        np.testing.assert_allclose(
            pd.Series(found).reindex(wanted.index).fillna(0), wanted, atol=1e-9
        )


def test_a_configs_file_is_found_beside_it_and_sent_to_a_cluster(prices_file, cli):
    Path("conf").mkdir()
    Path("conf/what-if.csv").write_text("asset,value\nSYN_01,-100000\n")
    Path("conf/run.yaml").write_text(
        "data: {prices: ../prices.csv}\nmodel: {preset: ewma}\ntracking: {enabled: false}\n"
        "portfolio: {value: 1e6, trades: what-if.csv}\n"
    )
    assert cli("risk", "conf/run.yaml", "--out=file")[0] == 0
    assert (
        cli("risk", "conf/run.yaml", "--out=set", "--set=portfolio.trades={SYN_01: -1e5}")[0] == 0
    )
    assert raysim.read_run("file") == raysim.read_run("set")

    request = {"command": "risk", "resume": False, "tracks": False, "out": "job"}
    for name, file in request_files(load_config("conf/run.yaml", [INLINE]), request).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(file if isinstance(file, bytes) else file.read_bytes())
    Path("conf/what-if.csv").unlink()
    assert entry.main("name") == 0
    job, local = raysim.read_run("job"), raysim.read_run("file")
    assert job == local and job.config["portfolio"] == local.config["portfolio"]
