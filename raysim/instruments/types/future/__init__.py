"""Futures on a spot price, or on a series of futures prices."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats
from raysim.core.distinct import map_distinct
from raysim.instruments.cells import RowTexts, TermCells
from raysim.instruments.instrument_type import Gather, Marks, UnrepricedRows
from raysim.instruments.listed.futures_series import future_named
from raysim.instruments.listed.quotation import settle_as_listed
from raysim.instruments.remarks import Remarks
from raysim.instruments.series import DataSeries
from raysim.instruments.terms import EXPIRY, MULTIPLIER, PRICE, Term
from raysim.instruments.types.brokers_words import LooselyWorded
from raysim.instruments.types.derivative import CONTRACT, UNDERLYING, UNDERLYING_TERMS, Derivative
from raysim.instruments.types.future.pricer import futures_pricers
from raysim.instruments.types.future.stated import with_future_notionals
from raysim.marketdata.futures_names import contract_month
from raysim.readers.notation.thirty_seconds import price_in_32nds
from raysim.scenarios.market import Market

_MARKED = re.compile(r"\d[-:'’′]\d")
_THOUSANDS = re.compile(r"\d\d?['’]\d{3}")


class Future(Derivative, LooselyWorded):
    name = "future"
    aliases = frozenset({"futures", "fut"})
    terms: tuple[Term, ...] = (*UNDERLYING_TERMS, MULTIPLIER, EXPIRY, PRICE, CONTRACT)
    required = (UNDERLYING, MULTIPLIER)
    is_funded = False
    is_margined = True
    word_rank, row_rank = 5, 5
    harmless_words = """fut future equity equities stock single index indices bond note treasury
        interest rate fx currency commodity commodities energy metal agricultural financial e
        mini micro crypto volatility"""
    mentions = r".*\b(fut|futures?)\b.*"
    own_price_words = (
        r"(?!.*\b(opt|fop|options?|calls?|puts?|warrants?)\b)"
        r".*\b(fut|futures?|cfds?|swaps?|forwards?)\b.*"
    )
    pricers = staticmethod(futures_pricers)
    reconcile = staticmethod(with_future_notionals)

    def claims(self, texts: RowTexts, is_named: Bools) -> Bools:
        return is_named & (texts.has_end | texts.has("underlying"))

    def own_price_fault(self, rows: UnrepricedRows) -> tuple[str, Any]:
        return (
            "is a future or the like, but has no multiplier. Add that column, or name it in "
            f"portfolio.columns: {{multiplier: …}}. If one contract is one unit, {rows.as_shares}"
        ), rows.lacks_scale

    def special_prices(self, cells: dict[str, Any]) -> Floats | float:
        """Return the futures prices that are quoted in 32nds as decimals, and NaN for other rows.

        115'105 could also have a Swiss thousands separator, so the listed contract decides.
        """
        texts = cells["price_text"]
        in_32nds = (cells["type"] == self.name) | (cells["type_by_terms"] == self.name)
        in_32nds &= map_distinct(texts, _MARKED.search, bool)
        for row in np.flatnonzero(in_32nds):
            names = (cells[x][row] for x in ("asset", "identifier", "underlying"))
            if contract := next(filter(None, map(future_named, names)), None):
                in_32nds[row] = contract.quote == "32nds"
            else:
                in_32nds[row] = not _THOUSANDS.fullmatch(texts[row])
        return map_distinct(
            np.where(in_32nds, texts, ""), partial(price_in_32nds, futures=True), float
        )

    def read_cells(self, cells: TermCells, rows: Bools) -> None:
        super().read_cells(cells, rows)
        for role in ("name", "identifier", "asset"):
            names = cells.rows[role].where(rows, "")
            symbols = map_distinct(names, lambda x: x if contract_month(x) else "")
            cells.terms["contract"] = cells.terms["contract"].mask(symbols != "", symbols)

    def match_series(self, terms: pd.DataFrame, rows: Bools, data: DataSeries) -> Any:
        futures, own_series = terms[rows], data.own_series[rows]
        columns, terms.loc[rows, "contract"] = data.futures_columns(futures, own_series)
        is_on_own_prices = (columns == own_series) & (columns != "")
        is_on_own_prices &= (futures["underlying"] != columns).to_numpy()
        is_on_own_prices &= map_distinct(futures["underlying"], data.spelling) == ""
        terms.loc[rows, "on_future"] |= is_on_own_prices
        self.move_to(columns, terms, rows, data)
        return False

    def settle_contracts(
        self, terms: pd.DataFrame, rows: Bools, market: Market, remarks: Remarks
    ) -> None:
        settle_as_listed(terms, rows, market, remarks)

    def check_priced(self, rows: pd.DataFrame, gather: Gather, remarks: Remarks) -> None:
        """Warn of a calendar spread whose two delivery months move with one series."""
        months = rows["expiry"].mask(rows["expiry"] == "", rows["contract"])
        keys = [rows["portfolio"], rows["underlying"]]
        signs = np.sign(rows["units"].fillna(rows["size"])).groupby(keys)
        is_spread = (months.groupby(keys).transform("nunique") > 1) & (
            signs.transform("min") * signs.transform("max") < 0
        )
        remarks.warn(
            "shared-futures-series",
            rows,
            is_spread,
            "these delivery months move with one series, so the spread between them has no risk "
            "of its own. Add the prices of each month, as CL1, CL2 and so on or under its symbol",
        )

    def marked_gains(self, terms: pd.DataFrame, marks: Marks) -> Floats:
        return marks.price_changes * terms["multiplier"].to_numpy() * marks.exchange_rates
