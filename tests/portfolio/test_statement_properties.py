"""Any book reads back equal however it is spelt, and any bytes give a book or a clear error."""

import csv
import io
import os
import tracemalloc
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from raysim import InputError
from raysim.models.panel import Quotes
from raysim.portfolio.book_values import load_books
from raysim.portfolio.positions import read_positions
from raysim.portfolio.universe import Universe

PRICES = {"ACME": 40.0, "000001": 12.5, "NA": 250.0, "BRK.B": 410.25, "TRUE": 3.5, "Nestlé": 95.0}
UNIVERSE = Universe(
    tuple(PRICES),
    None,
    Quotes(np.array(list(PRICES.values())), np.zeros(len(PRICES), int)),
    pd.Timestamp("2024-06-28"),
)
EXAMPLES = int(os.environ.get("RAYSIM_FUZZ_EXAMPLES", "60"))
seeded = settings(
    max_examples=EXAMPLES,
    derandomize=True,
    database=None,
    deadline=timedelta(seconds=30),
    suppress_health_check=list(HealthCheck),
)

lots = st.lists(
    st.tuples(st.sampled_from(list(PRICES)), st.integers(-(10**6), 10**6).filter(bool)),
    min_size=1,
    max_size=8,
    unique_by=lambda lot: lot[0],
)
HEADERS = {
    "asset": ["asset", "Ticker", "SYMBOL", "Security", "代码"],
    "quantity": ["quantity", "Qty (Quantity)", "Shares Held", "Anzahl"],
    "price": ["Price", "Last Price", "Kurs", "MarkPrice"],
    "value": ["value", "Market Value", "Mkt Val", "Marktwert", "Current Value ($)"],
}
NUMBERS = [
    lambda x: f"{x:.2f}",
    lambda x: f"{x:,.2f}",
    lambda x: f"${x:,.2f}" if x >= 0 else f"(${-x:,.2f})",
    lambda x: f"{x:,.2f}".translate(str.maketrans(",.", ".,")),
    lambda x: f"{abs(x):,.2f}".replace(",", " ").replace(".", ",") + "-" * (x < 0),
    lambda x: f"{x:,.2f}".replace(",", "'").replace("-", "−"),
]


@st.composite
def spellings(draw):
    """A function from lots to the bytes of a file."""
    sizes = draw(st.sampled_from([["quantity"], ["value"], ["quantity", "price", "value"]]))
    roles = draw(st.permutations(["asset", *sizes]))
    header = [draw(st.sampled_from(HEADERS[role])) for role in roles]
    number = draw(st.sampled_from(NUMBERS))
    separator = draw(st.sampled_from(",;\t|"))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
    ending = draw(st.sampled_from(["\n", "\r\n"]))
    above = draw(st.sampled_from([[], [["Holdings of my account"], []]]))
    below = draw(st.sampled_from([[], [[], ["Prices are delayed. This is no advice."]]]))

    def write(held, extra=None):
        rows = []
        for asset, shares in held:
            cells = {"quantity": shares, "price": PRICES[asset], "value": shares * PRICES[asset]}
            rows.append([asset if role == "asset" else number(cells[role]) for role in roles])
        table = [header, *rows]
        if extra:
            table = [[*row, extra[bool(i)]] for i, row in enumerate(table)]
        text = io.StringIO()
        writer = csv.writer(text, delimiter=separator, lineterminator=ending)
        writer.writerows([*above, *table, *below])
        return text.getvalue().encode(encoding)

    return write


def money(content):
    Path("book.csv").write_bytes(content)
    books = load_books(read_positions("book.csv"), UNIVERSE)
    return books.weights[0] * books.capital[0].amount, books.warnings


def expected(held):
    return pytest.approx([dict(held).get(asset, 0) * price for asset, price in PRICES.items()])


@seeded
@given(lots, spellings())
def test_any_book_in_any_spelling_reads_back_equal(held, write):
    assert money(write(held)) == (expected(held), ())


@seeded
@given(lots, spellings(), st.data())
def test_order_lots_and_unused_columns_change_nothing(held, write, data):
    (asset, shares), part = held[0], data.draw(st.integers(0, abs(held[0][1])))
    part *= 1 if shares > 0 else -1
    split = data.draw(st.permutations([(asset, part), (asset, shares - part), *held[1:]]))
    extra = data.draw(
        st.tuples(
            st.sampled_from(["Beta", "Cost Basis", "Comment", "Day Change %", "Yield", "Rating"]),
            st.sampled_from(["", "7", "core holding", "-", "2024-01-15", "=1+1"]),
        )
    )
    assert money(write(split, extra)) == (expected(held), ())


WORDS = """asset Symbol Name ISIN Value Amount Weight % Quantity Face Price Multiplier Currency
    MarketCurrency ValueUSD FXRate Date TradeDate OpenDate Action Side Type Strike Notional Account
    portfolio Sector LevelOfDetail Commission Header Data Total ACME NA Cash USD EUR GBp Buy Sell
    Short Long Lot Summary Bond Future Dividend 0 1 -1 40 1000 4000 50% 1e308 1e-320 inf nan 1,5
    (3) 2k $5 €5 2024-06-28 2024-01-15 01/02/03 1800-01-01 - "" """.replace('""', '"').split()
cells = st.sampled_from([*WORDS, "", "", ""])
tables = st.integers(2, 6).flatmap(
    lambda width: st.tuples(
        st.lists(st.sampled_from(WORDS[3:28]), min_size=width - 1, max_size=width - 1),
        st.lists(
            st.tuples(
                st.sampled_from(["ACME", "NA", "Cash", "Total", ""]),
                st.lists(st.sampled_from(WORDS[34:]) | cells, min_size=width - 1, max_size=width),
            ),
            max_size=5,
        ),
    )
)
files = (
    st.binary(max_size=200)
    | st.lists(st.lists(cells, max_size=6).map(",".join), max_size=8).map("\n".join).map(str.encode)
    | tables.map(
        lambda x: "\n".join(
            ",".join([first, *rest]) for first, rest in [("Ticker", ["Shares", *x[0][1:]]), *x[1]]
        ).encode()
    )
    | tables.map(
        lambda x: "\n".join(",".join([a, *b]) for a, b in [("Ticker", x[0]), *x[1]]).encode()
    )
)


@settings(seeded, max_examples=4 * EXAMPLES)
@given(files)
def test_any_bytes_give_finite_weights_or_an_input_error(content):
    Path("book.csv").write_bytes(content)
    tracemalloc.start()
    try:
        with suppress(InputError):
            assert np.isfinite(load_books(read_positions("book.csv"), UNIVERSE).weights).all()
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
