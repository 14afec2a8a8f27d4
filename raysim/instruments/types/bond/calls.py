"""The terms of a bond's first call, and how their cells are read."""

import re

import numpy as np

from raysim.core.arrays import Bools
from raysim.instruments.cells import TermCells
from raysim.instruments.terms import Unit, detail

_NONE = re.compile(r"n|no|none|false|0|non.?callable|not callable|#n/a.*", re.I)
_HIGHEST_VOLATILITY = 0.05


def _read_call_dates(cells: TermCells, rows: Bools) -> None:
    is_dated = rows & cells.rows["call_date"].map(_NONE.fullmatch).isna().to_numpy()
    cells.terms["call_date"] = cells.days("call_date", is_dated)


def _read_call_prices(cells: TermCells, rows: Bools) -> None:
    prices, is_percent = cells.numbers("call_price", rows & (cells.terms["call_date"] != ""))
    prices = np.where(prices == 0, np.nan, np.where(is_percent, 100 * prices, prices))
    cells.refuse_cell(
        (prices < 50) | (prices > 200), "call_price", "Write it per 100 of the face amount"
    )
    cells.terms["call_price"] = prices


def read_rate_volatilities(cells: TermCells, rows: Bools) -> None:
    """Read the normal volatility of a rate, such as 100bp, 1% or 0.01."""
    bare, _, is_percent = cells.parsed("implied_vol", rows)
    is_fraction = (
        ~is_percent & (bare < _HIGHEST_VOLATILITY) & (not cells.roles.is_in_percent("implied_vol"))
    )
    quoted = cells.basis_points("implied_vol", rows & ~is_fraction, "100bp", bare_from=60)
    volatilities = np.where(is_fraction, bare, quoted)
    cells.refuse_cell(
        (volatilities < 0) | (volatilities > _HIGHEST_VOLATILITY),
        "implied_vol",
        "Write the rate's normal volatility, as 100bp. A lognormal one times the rate is near it",
    )
    cells.terms["implied_vol"] = cells.terms["implied_vol"].mask(
        rows & (volatilities > 0), volatilities
    )


CALL_DATE = detail(
    "call_date",
    Unit.DATE,
    "next call date, first call date, next call, first call, nxt call dt, par call date",
    "The first call. The issuer may also call on each later coupon date",
    read=_read_call_dates,
)
CALL_PRICE = detail(
    "call_price",
    headers="next call price, first call price, nxt call px",
    meaning="The clean price of a call, per 100. By default 100",
    read=_read_call_prices,
)
