"""The terms and the behaviour that instruments on an underlying price share."""

from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools
from raysim.core.distinct import map_distinct
from raysim.instruments.cells import TermCells
from raysim.instruments.instrument_type import InstrumentType
from raysim.instruments.series import DataSeries, pair_named
from raysim.instruments.terms import DISCOUNT_CURVE, Term, Unit, check, derived, detail
from raysim.marketdata.futures import is_futures_series

RIGHTS = {"c": 1.0, "call": 1.0, "calls": 1.0, "p": -1.0, "put": -1.0, "puts": -1.0}


def _read_strikes(cells: TermCells, rows: Bools) -> None:
    is_number = ~cells.rows["strike"].str.casefold().isin(["par", *RIGHTS])
    cells.terms["strike"], cells.terms["strike_is_share"] = cells.numbers(
        "strike", rows & is_number
    )


def _read_dividend_yields(cells: TermCells, rows: Bools) -> None:
    cells.terms["dividend_yield"] = cells.fractions("dividend_yield", rows, 0.25, "1.5% or 0.015")


UNDERLYING = Term(
    "underlying",
    Unit.TEXT,
    """underlying symbol, underlying ticker, underlier, basiswert, pair, currency pair, ccy pair,
    root, option root, root symbol""",
    "A column of the prices, or a pair such as `EURUSD`. By default the row's asset",
)
# `by_underlying` reads these terms, so a type that calls it has them all.
UNDERLYING_TERMS = (
    UNDERLYING,
    detail(
        "underlying_price",
        headers="underlying last, spot, spot price",
        meaning="The traded spot, where the data's is adjusted or of another time of day",
        is_quote=True,
    ),
    detail(
        "dividend_yield",
        Unit.FRACTION,
        "div yield",
        "The underlying's yield, or the rate of a pair's first currency",
        read=_read_dividend_yields,
    ),
    DISCOUNT_CURVE,
    derived("on_future", Unit.FLAG),  # the underlying's prices are those of a future
    derived("pair", Unit.TEXT),  # such as EURUSD, if the underlying is an exchange rate
    derived("underlying_share"),  # the spot over its series: 0.1 for XSP on the S&P 500
)
STRIKE = Term(
    "strike",
    headers="strike price, exercise price, basispreis, forward rate",
    meaning="A price, or a share of the spot such as `95%`. A forward's is by default today's "
    "forward rate",
    read=_read_strikes,
)
STRIKE_TERMS = (STRIKE, derived("strike_is_share", Unit.FLAG, column=""))
CONTRACT = check("contract", Unit.TEXT, role="")  # a listed future's symbol, or an option's root


class Derivative(InstrumentType):
    """An instrument that is written on a price, a futures price or an exchange rate.

    Its terms include `UNDERLYING_TERMS`, and its pricers usually come from `by_underlying`.
    """

    is_derivative = True
    config_keys = frozenset({"portfolio.rate"})
    takes_dividends = True  # a row without a dividend yield takes that of its stock's row

    def read_cells(self, cells: TermCells, rows: Bools) -> None:
        terms = cells.terms
        is_unnamed = rows & (terms["underlying"] == "")
        terms["underlying"] = terms["underlying"].mask(is_unnamed, terms["asset"])
        terms["pair"] = map_distinct(terms["underlying"], pair_named)

    def match_series(self, terms: pd.DataFrame, rows: Bools, data: DataSeries) -> Any:
        self.move_to(map_distinct(terms["underlying"][rows], data.column), terms, rows, data)
        return False

    def move_to(
        self, columns: np.ndarray, terms: pd.DataFrame, rows: Bools, data: DataSeries
    ) -> None:
        """Make the data's `columns` the underlyings of `rows`, in place, except where one is ""."""
        underlyings = terms["underlying"][rows].mask(columns != "", columns)
        terms.loc[rows, "underlying"] = underlyings
        of_futures = set(terms["underlying"][terms["type"] == "future"])
        terms.loc[rows, "on_future"] |= map_distinct(
            underlyings, lambda x: is_futures_series(x, x in of_futures, data.assets), bool
        )
        pairs = terms["pair"][rows]
        terms.loc[rows, "pair"] = pairs.mask(pairs == "", map_distinct(underlyings, pair_named))
        if self.takes_dividends and data.dividend_yields:
            yields = underlyings[underlyings != ""].map(data.dividend_yields).astype(float)
            terms["dividend_yield"] = terms["dividend_yield"].fillna(yields)
