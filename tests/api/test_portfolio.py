from pathlib import Path

import pandas as pd
import pytest

import raysim

WEIGHTS = {"SYN_01": 0.6, "SYN_02": 0.4}


def test_every_source_gives_the_same_value():
    table = pd.DataFrame({"asset": list(WEIGHTS), "weight": list(WEIGHTS.values())})
    table.to_csv("book.csv", index=False)
    book = raysim.Portfolio(WEIGHTS)
    sources = (pd.Series(WEIGHTS), table, "book.csv", Path("book.csv"), book, book.positions)
    assert {raysim.Portfolio(x) for x in sources} == {book}
    assert book != raysim.Portfolio(book, value=5e6) == raysim.Portfolio(WEIGHTS, value=5e6)


def test_a_portfolio_is_read_once_and_never_changes(ewma, prices):
    Path("book.csv").write_text("Symbol,Market Value\nSYN_01,600\nSYN_02,400\nTotal,1000\n")
    Path("idea.csv").write_text("asset,value\nSYN_01,-100\n")
    book = raysim.Portfolio("book.csv", trades="idea.csv")
    assert book == raysim.Portfolio("book.csv", trades="idea.csv") != raysim.Portfolio("book.csv")
    keys = {"models": "ewma", "start": "2024-10-01"}
    before = ewma.analyze(book), raysim.backtest(prices, book, **keys)
    Path("book.csv").write_text("asset,value\nSYN_03,1\n")
    Path("idea.csv").unlink()
    table = book.positions
    table.loc[:, "value"] = 0
    assert book.positions["value"].tolist() == [600, 400]
    assert (ewma.analyze(book), raysim.backtest(prices, book, **keys)) == before
    with pytest.raises(AttributeError):
        book.value = 1


def test_keys_settle_how_it_is_read_and_a_call_may_override_them(ewma):
    table = pd.DataFrame({"asset": ["SYN_01", "SPAXX"], "Amount": [10, 500]})
    book = raysim.Portfolio(table, columns={"quantity": "Amount"}, cash="SPAXX", value=1e4)
    assert book.positions["quantity"].tolist() == [10, 500]
    assert ewma.analyze(book, value=2e4).es(0.99) == pytest.approx(ewma.analyze(book).es(0.99) / 2)


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        ("absent.csv", {}, "no file"),
        ([0.6, 0.4], {}, "give `equal`, a mapping"),
        (WEIGHTS, {"value": -1}, "portfolio.value"),
        ({"SYN_01": "much"}, {}, "SYN_01|much"),
    ],
)
def test_a_fault_is_found_at_once(source, keys, message):
    with pytest.raises(raysim.InputError, match=message):
        raysim.Portfolio(source, **keys)
