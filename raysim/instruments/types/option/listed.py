"""Settle what a listed option is written on, and in which units its strike is quoted."""

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools
from raysim.core.distinct import map_distinct
from raysim.instruments.curves import levels_of
from raysim.instruments.instrument_type import by_row, sound_pricers
from raysim.instruments.listed.contracts import index_option
from raysim.instruments.listed.futures_series import cash_market, future_named, last_trade_of
from raysim.instruments.listed.quotation import settle_as_listed
from raysim.instruments.remarks import Remarks
from raysim.instruments.series import DataSeries
from raysim.instruments.types.future.pricer import futures_pricers
from raysim.marketdata.futures_names import contract_month
from raysim.scenarios.market import Market

_QUOTED_IN_HUNDREDTHS = ("GBP", "GBX", "ZAR", "ZAC", "ILS", "ILA")
_TRADED_IN_HUNDREDTHS = (".L", ".JO", ".TA", " LN")


def match_underlyings(
    terms: pd.DataFrame, rows: Bools, data: DataSeries
) -> tuple[np.ndarray, Bools]:
    """Return the data's column for the underlying of each option in `rows`, and which have none.

    An option that names a future in the portfolio takes that future's series. For options on
    futures, `on_future` is set in place.
    """
    is_future, names = (terms["type"] == "future").to_numpy(), terms["underlying"][rows]
    futures = data.written[is_future]
    follows = names.isin(futures["asset"]) & ~names.isin(
        futures["underlying"][futures["contract"] == ""]
    )
    follows &= map_distinct(names, lambda x: not data.spelling(x) or bool(contract_month(x)), bool)
    names_future = follows | map_distinct(
        names, lambda x: bool(contract_month(x) and future_named(x)), bool
    )
    terms.loc[rows, "on_future"] |= names_future
    terms.loc[rows, "contract"] = terms["contract"][rows].mask(names_future, names)
    on_future = rows & terms["on_future"].to_numpy()
    columns = map_distinct(names.mask(on_future[rows], ""), lambda x: x and data.column(x))
    columns[on_future[rows]], terms.loc[on_future, "contract"] = data.futures_columns(
        terms[on_future], ""
    )
    followed = names.map(dict(zip(futures["asset"], terms["underlying"][is_future], strict=True)))
    return np.where(follows, followed, columns), (columns == "") & ~follows.to_numpy()


def settle_options(terms: pd.DataFrame, rows: Bools, market: Market, remarks: Remarks) -> None:
    """Fill in the underlying's price and its units for the options in `rows`, in place."""
    on_futures = rows & terms["on_future"]
    follows = rows & terms["contract"].isin(terms["asset"][terms["type"] == "future"])
    settle_as_listed(terms, on_futures & ~follows, market, remarks)
    if follows.any():
        _follow_futures(terms, follows, market)
    _carry_spots(terms, on_futures & ~follows & terms["underlying_price"].isna(), market, remarks)
    if (rows & ~on_futures).any():
        _scale_underlyings(terms, rows & ~on_futures, market, remarks)


def _follow_futures(terms: pd.DataFrame, follows: pd.Series, market: Market) -> None:
    """Give each option on a future of the portfolio that future's series, price and multiplier."""
    futures = terms[terms["type"] == "future"].drop_duplicates("asset")
    futures = futures[futures["asset"].isin(terms["contract"][follows])]
    prices = by_row(sound_pricers(futures_pricers, futures, market), lambda x: x.prices)
    prices = prices.set_axis(futures["asset"][prices.index])
    named = terms["contract"][follows]
    theirs = futures.set_index("asset").loc[named].set_axis(named.index)
    for name in ("underlying", "underlying_share", "pair"):
        terms.loc[follows, name] = theirs[name]
    terms["multiplier"] = terms["multiplier"].fillna(theirs["multiplier"])
    is_own_price = np.isclose(named.map(prices), levels_of(theirs["underlying"], market))
    terms["underlying_price"] = terms["underlying_price"].fillna(named.map(prices)[~is_own_price])
    terms.loc[follows & (terms["currency"] == ""), "currency"] = theirs["currency"]


def _carry_spots(terms: pd.DataFrame, options: pd.Series, market: Market, remarks: Remarks) -> None:
    """Price an option's future as the spot carried to expiry, where the data have only the spot."""
    for (name, symbol), rows in terms[options].groupby(["underlying", "contract"]):
        contract = future_named(str(symbol))
        if not contract or name not in (contract.underlying, cash_market(contract, market.levels)):
            continue
        last = last_trade_of(market.as_of, contract, str(symbol))
        futures = rows.assign(type="future", on_future=False, price=np.nan, multiplier=1.0)
        futures["expiry"] = str(max(last, market.as_of)) if last else rows["expiry"]
        prices = by_row(sound_pricers(futures_pricers, futures, market), lambda x: x.prices)
        terms.loc[prices.index, "underlying_price"] = prices
        remarks.note(
            "carried-futures-price",
            rows,
            True,
            f"the price of {symbol} is taken to be {name} carried to its expiry. To give the "
            "traded one, add an underlying_price",
        )


def _scale_underlyings(
    terms: pd.DataFrame, options: pd.Series, market: Market, remarks: Remarks
) -> None:
    """Scale an underlying whose strikes are in other units than the data's prices.

    A strike may be in tenths of the data's index, or in pounds where the data have pence.
    """
    levels = levels_of(terms["underlying"], market)
    strikes = terms["strike"].mask(terms["strike_is_share"])
    shares = map_distinct(
        terms["contract"], lambda x: listed.share if (listed := index_option(x)) else 1.0, float
    )
    seen = terms["underlying_price"].fillna(strikes).to_numpy() / levels
    is_mini = options & (shares != 1) & ~(strikes / levels > np.sqrt(shares))
    is_mini &= ~(terms["underlying"] == terms["contract"])
    terms["underlying_share"] = terms["underlying_share"].mask(is_mini, shares)
    terms["underlying_price"] *= np.where(is_mini & (seen > np.sqrt(shares)), shares, 1)
    is_british = terms["currency"].isin(_QUOTED_IN_HUNDREDTHS)
    is_british |= terms["underlying"].str.upper().str.endswith(_TRADED_IN_HUNDREDTHS)
    for share, text in (
        (0.01, "whole units, and the data in pence or cents"),
        (100, "pence or cents"),
    ):
        is_so = options & is_british & ~is_mini & (seen > share / 3) & (seen < share * 3)
        terms["underlying_share"] = terms["underlying_share"].mask(is_so, share)
        remarks.note(
            "strike-units", terms, is_so, f"the strike and price are taken to be in {text}"
        )
