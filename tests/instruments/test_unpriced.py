"""Rows that cannot be priced are all listed, and may be proxied or skipped."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import raysim
from tests.instruments.market import (
    INDEX,
    STOCK,
    analyze,
    bond,
    book,
    data,
    fitted,
    option,
    prices,
    spot,
    stock,
    swap,
    zero_rates,
)

GOOD = stock(quantity=100)
UNLISTED = stock("NEWCO", 500, price=20.0)
LINKER = bond(1.5, asset="TIPS 1.5 2032", quantity=30_000, price=97.0)
PROTECTION = swap(1.0, asset="CDX IG", type="Credit Default Swap", quantity=1e6)
FAST = {"paths": 1024, "contributions": False}


def treated(mode, *rows, value=1e5):
    return analyze(*rows, value=value, portfolio={"unpriced": mode}, **FAST)


def assert_same_risk(result, *rows, value=1e5):
    expected = analyze(*rows, value=value, **FAST)
    np.testing.assert_allclose(result.risk["value"], expected.risk["value"], rtol=1e-6)


def test_a_stop_lists_every_bad_row():
    rows = GOOD, UNLISTED, LINKER, option(expiry="2024-01-19"), PROTECTION, option(strike="x")
    with pytest.raises(raysim.InputError, match="5 rows cannot be priced") as error:
        treated("stop", *rows)
    told = str(error.value).splitlines()
    assert [x.partition(":")[0] for x in told[1:6]] == [
        f"The portfolio, row {k}" for k in range(2, 7)
    ]
    assert "portfolio.unpriced" in told[6]


def test_skipped_rows_have_no_risk_but_stay_in_the_capital():
    result = treated("skip", GOOD, UNLISTED, LINKER, value=None)
    capital = 100 * spot(STOCK) + 10_000 + 29_100
    assert_same_risk(result, GOOD, value=capital)
    table = result.exceptions
    assert list(table) == ["portfolio", "line", "asset", "value", "reason", "treatment"]
    assert table[["line", "value", "treatment"]].to_numpy().tolist() == [
        [2, 10_000, "skipped"],
        [3, 29_100, "skipped"],
    ]
    assert f"2 rows ({39_100 / capital:.1%} of the capital) are skipped" in result.warnings[0]


@pytest.mark.parametrize(("proxy", "moves_as"), [("SYN_02", "SYN_02"), (None, INDEX)])
def test_a_stock_moves_as_its_proxy_or_else_as_the_market(proxy, moves_as):
    result = treated("proxy", GOOD, UNLISTED | {"proxy": proxy})
    assert_same_risk(result, GOOD, stock(moves_as, 10_000 / spot(moves_as)))
    assert result.exceptions["treatment"].item() == f"proxied: its proxy is {moves_as}"


@pytest.mark.parametrize(("size", "value"), [("value", None), ("weight", None), ("weight", 1e6)])
def test_a_proxy_in_a_book_of_values_or_weights(size, value):
    rows = {"asset": STOCK, size: 0.7}, {"asset": "NEWCO", size: 0.3, "proxy": "SYN_02"}
    result = treated("proxy", *rows, value=value)
    assert_same_risk(result, rows[0], {"asset": "SYN_02", size: 0.3}, value=value)
    assert result.exceptions["value"].item() == pytest.approx(0.3 * (value or 1))


def test_a_proxied_row_keeps_the_risk_of_its_currency():
    def risk(row):
        held = book(row | {"currency": "EUR"}, currency="USD", unpriced="proxy")
        keys = {"portfolio": held, "regimes": 1, "engine": "inline"}
        model = raysim.fit(prices(), INDEX, fx=data()["fx"], **keys)
        return model.analyze(held, engine="inline", **FAST).es(0.99, 10, money=True)

    expected = risk(stock("SYN_02", 10_000 / spot("SYN_02")))
    assert risk(UNLISTED | {"proxy": "SYN_02"}) == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize(
    ("row", "nearest"),
    [
        (LINKER, LINKER | {"asset": "plain"}),
        (LINKER | {"proxy": "HY"}, LINKER | {"asset": "UST", "spread": "HY"}),
        (LINKER | {"proxy": "SYN_02"}, stock("SYN_02", 29_100 / spot("SYN_02"))),
        (option(asset="knock-out put"), option()),
        (
            option("put", 18, underlying="NEWCO", underlying_price=20, proxy="SYN_02"),
            option("put", "90%", underlying="SYN_02", quantity=20 / spot("SYN_02")),
        ),
    ],
    ids=["plain bond", "spread", "fund", "plain option", "other underlying"],
)
def test_an_instrument_moves_as_the_nearest_one(row, nearest):
    result = treated("proxy", GOOD, row)
    assert_same_risk(result, GOOD, nearest)
    assert result.exceptions["treatment"].item().startswith("proxied")


def test_what_has_nothing_near_is_skipped_with_its_notional():
    result = treated("proxy", GOOD, PROTECTION)
    assert_same_risk(result, GOOD)
    assert "a notional of 1000.0% of the capital) is skipped" in result.warnings[0]


@pytest.mark.parametrize("row", [stock("SYN_02"), stock("cash"), bond()], ids=lambda x: x["asset"])
def test_a_row_whose_size_is_no_number_is_one_more_bad_row(row):
    unsized = row | {"quantity": "#N/A"}
    result = treated("proxy", GOOD, unsized)
    assert_same_risk(result, GOOD)
    assert "1 row (no known value) is skipped" in result.warnings[0]
    with pytest.raises(raysim.InputError, match=r"(?s)2 rows cannot.*row 2.*not a number.*row 3"):
        treated("stop", GOOD, unsized, LINKER)


def test_a_proxy_that_the_data_lack_stops():
    with pytest.raises(raysim.InputError, match=r"row 2.*proxy SYN_09 has no recent price"):
        treated("proxy", GOOD, UNLISTED | {"proxy": "SYN_09"})


def test_a_book_that_is_priced_whole_has_no_exceptions():
    assert "exceptions" not in treated("proxy", GOOD, bond()).tables


def test_the_optimiser_does_not_trade_a_proxy_in_silence():
    held = book(GOOD, UNLISTED | {"proxy": "SYN_02"}, unpriced="proxy")
    result = fitted().optimize(held, paths=1024, engine="inline")
    assert result.exceptions["asset"].tolist() == ["NEWCO"]
    assert [x for x in result.warnings if "as a holding of its proxy" in x]


@pytest.mark.parametrize("command", ["risk", "stress", "backtest", "nightly"])
def test_the_share_stands_beside_the_headline(cli, command):
    prices().to_csv("prices.csv")
    zero_rates().to_csv("zeros.csv")
    pd.DataFrame([GOOD, UNLISTED, LINKER]).to_csv("book.csv", index=False)
    config = {
        "data": {"prices": "prices.csv", "market": INDEX, "curves": {"USD": "zeros.csv"}},
        "portfolio": {"weights": "book.csv", "value": 1e5, "unpriced": "proxy"},
        "model": {"regimes": 1},
        "simulation": {"paths": 1024, "horizon": 1},
        "stress": {"scenarios": {"fall": {"shock": {"market": -0.1}}}},
        "backtest": {"start": prices().index[-3].date()},
        "engine": {"kind": "inline"},
        "tracking": {"enabled": False},
    }
    Path("raysim.yaml").write_text(yaml.safe_dump(config))
    status, printed = cli(command, "raysim.yaml", "--out", "out")
    assert status == 0, printed
    share = "2 rows (39.2% of the capital) are proxied"  # with the accrued interest
    assert share in " ".join(printed.split())
    (table,) = Path("out").rglob("exceptions.csv")
    assert pd.read_csv(table)["asset"].tolist() == ["NEWCO", "TIPS 1.5 2032"]
    assert share in table.with_name("report.html").read_text()
