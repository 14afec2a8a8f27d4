"""Match the rows of a portfolio file to the data's assets, and tell cash and totals from them."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.core.distinct import map_distinct
from raysim.core.errors import join_names, suggestion
from raysim.portfolio.instruments import matched_instruments
from raysim.portfolio.positions import Positions
from raysim.portfolio.totals import without_totals
from raysim.readers.notation.tickers import spelling_among, ticker_key
from raysim.readers.numbers import CURRENCY_CODES
from raysim.statements.vocabulary import CASH_NAME, MONEY_FUND

_CURRENCY_NAMES = {
    "us dollar": "USD",
    "us dollars": "USD",
    "euro": "EUR",
    "pound sterling": "GBP",
    "british pound": "GBP",
    "japanese yen": "JPY",
    "swiss franc": "CHF",
    "canadian dollar": "CAD",
    "australian dollar": "AUD",
    "hong kong dollar": "HKD",
}


def match_positions(positions: Positions, assets: Collection[str]) -> Positions:
    """Rename each asset to its column in the data, mark the rows of `cash`, and drop total rows."""
    positions = replace(
        positions,
        read_log=replace(
            positions.read_log,
            notes=list(positions.read_log.notes),
            warnings=list(positions.read_log.warnings),
        ),
    )
    positions = matched_instruments(positions, assets)
    rows, known = with_assets(positions, assets), set(assets)
    for line, text in positions.remarks.items():
        if text in known:
            raise positions.error(f"{text} has no {positions.kind}. Add it, or write 0.", line)
    names = [*rows["asset"][rows["cash"]].unique()]
    listed = (
        {
            ticker_key(x)
            for column in ("asset", "name", "identifier")
            for x in positions.rows[column].unique()
        }
        if positions.cash
        else set()
    )
    if absent := [name for name in positions.cash if ticker_key(name) not in listed]:
        positions.read_log.warn(
            "unknown-cash-name",
            f"portfolio.cash names {join_names(absent)}, which no row has"
            + suggestion(absent[0], positions.rows["asset"].unique()[:1000])
            .replace(" Did", ". Did")
            .rstrip("?"),
            absent,
        )
    if names:
        positions.read_log.note("read-as-cash", f"read as cash: {join_names(names)}", names)
    return replace(positions, rows=without_totals(rows, positions))


def has_instruments(positions: Positions, assets: Collection[str]) -> bool:
    """Return whether any row would be valued by a pricer, given market data with these `assets`."""
    return (
        positions.terms is not None and match_positions(positions, tuple(assets)).terms is not None
    )


def with_assets(positions: Positions, assets: Collection[str]) -> pd.DataFrame:
    """Return the rows with their assets spelt as in the data, and with cash and totals marked."""
    rows, exact = positions.rows, set(assets)
    spelling = spelling_among(assets)

    def is_cash_name(name: str) -> bool:
        return name not in exact and bool(CASH_NAME.fullmatch(name[:200]) or _currency_named(name))

    declared_keys = {ticker_key(name) for name in positions.cash}
    declared = np.zeros(len(rows), dtype=bool)
    for column in ("asset", "name", "identifier") if declared_keys else ():
        declared |= map_distinct(rows[column], lambda x: ticker_key(x) in declared_keys, bool)
    is_plain = (rows["instrument"] == "").to_numpy()
    cash = (declared | map_distinct(rows["asset"], is_cash_name, bool)) & is_plain
    asset = np.where(cash, "", map_distinct(rows["asset"], spelling))
    for column in ("identifier", "name"):
        if (lacking := (asset == "") & ~cash).any():
            asset[lacking] = map_distinct(rows[column][lacking], spelling)
    asset[~is_plain] = ""
    unknown = asset == ""
    if (unknown & ~cash).any():
        described = map_distinct(rows["name"], lambda x: bool(MONEY_FUND.search(x)), bool)
        cash |= unknown & is_plain & (described | (rows["type"] == "cash").to_numpy())
    total = rows["total"].to_numpy() & unknown & ~declared
    cash &= ~total

    currency = rows["currency"].to_numpy().copy()
    named = map_distinct(rows["asset"][cash], _cash_currency)
    value_currency = rows["value_currency"].to_numpy().copy()
    value_currency[cash] = np.where(
        value_currency[cash] != "",
        value_currency[cash],
        np.where(currency[cash] != "", currency[cash], named),
    )
    # "EUR cash" is in euros, even where its row is valued in dollars.
    currency[cash] = np.where(
        (named != "") & (positions.kind != "quantity") | (currency[cash] == ""),
        named,
        currency[cash],
    )
    return rows.assign(
        asset=pd.Series(np.where(unknown, rows["asset"], asset), rows.index, object),
        cash=cash,
        total=total,
        currency=pd.Series(currency, rows.index, object),
        value_currency=pd.Series(value_currency, rows.index, object),
    )


def _currency_named(name: str) -> str:
    return (
        name
        if name in CURRENCY_CODES
        else _CURRENCY_NAMES.get(name.casefold().replace(".", ""), "")
    )


def _cash_currency(name: str) -> str:
    codes = [
        code for code in re.findall("(?<![A-Z])[A-Z]{3}(?![A-Z])", name) if code in CURRENCY_CODES
    ]
    return codes[0] if codes else _currency_named(name)
