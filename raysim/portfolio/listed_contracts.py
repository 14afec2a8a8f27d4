"""Settle what a listed contract is written on and how large it is, once prices are at hand."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.market_names import is_index_fund
from raysim.instruments.listed.contracts import Contract, index_option
from raysim.instruments.listed.futures_series import (
    are_alike,
    cash_market,
    future_named,
    last_trade_of,
    rank_on,
)
from raysim.instruments.positions import PricedInstruments
from raysim.instruments.remarks import Remarks
from raysim.instruments.types.option.quotes import MULTIPLIER
from raysim.marketdata.futures_names import chain_member, chain_of, contract_month
from raysim.scenarios.market import Market
from raysim.statements.cells import map_distinct

_SAME_PRICE = 1e-4
_SAME_SERIES = 1.1  # a contract's price is within this factor of its own root's
_SHARE_PRICES = 1000  # a contract whose price is usually above this is never taken for a stock
_QUOTED_IN_HUNDREDTHS = ("GBP", "GBX", "ZAR", "ZAC", "ILS", "ILA")
_TRADED_IN_HUNDREDTHS = (".L", ".JO", ".TA", " LN")


def with_listed_terms(terms: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
    terms = terms.copy()
    is_option = terms["type"] == "option"
    on_futures = (terms["type"] == "future") | (is_option & terms["on_future"])
    follows = is_option & terms["contract"].isin(terms["asset"][terms["type"] == "future"])
    for line, row in terms[on_futures & ~follows].to_dict("index").items():
        own = terms.loc[[line]]
        for name, value in _as_listed(row, own, market, remarks).items():
            terms.at[line, name] = value
    if follows.any():
        _follow_futures(terms, follows, market)
    unquoted = is_option & on_futures & ~follows & terms["underlying_price"].isna()
    _carry_spots(terms, unquoted, market, remarks)
    terms["on_future"] |= terms["underlying"].isin(market.floors)
    if (is_option & ~on_futures).any():
        _scale_underlyings(terms, is_option & ~on_futures, market, remarks)
    return terms


def levels_of(underlyings: pd.Series, market: Market) -> Floats:
    return map_distinct(underlyings, lambda x: _level(x, market), float)


def _level(name: str, market: Market) -> float:
    """In the currency that it trades in; NaN if the market lacks it."""
    with suppress(KeyError):
        return market.price(name).level
    return np.nan


def _as_listed(
    row: dict[Any, Any], own: pd.DataFrame, market: Market, remarks: Remarks
) -> dict[str, Any]:
    """The terms to change, of a future or of an option on one."""
    name, is_future = row["underlying"], row["type"] == "future"
    contract = future_named(row["contract"]) or (future_named(name) if row["on_future"] else None)
    price = row["price"] if is_future else row["underlying_price"]
    changes: dict[str, Any] = {}
    if (member := chain_member(name)) and member.rank == 1 and row["on_future"]:
        expiry = row["expiry"] if is_future else ""
        rank = rank_on(market.as_of, contract, row["contract"], expiry)
        changes["underlying"] = _member_of(name, rank, price, market)
        text = f"moves as {changes['underlying']}, the series nearest to its delivery month"
        remarks.note(own, changes["underlying"] != name, text)
    elif contract and name in market.levels:
        changes["underlying"] = _checked_series(name, contract, price, own, market, remarks)
    if contract:
        level = _level(changes.get("underlying", name), market)
        quoted = price if is_future or row["strike_is_share"] else row["strike"]
        changes |= _in_quoted_units(row, contract, quoted, level, own, remarks)
        if not is_future and not row["style"]:
            changes["style"] = contract.style
    return changes


def _member_of(first: str, rank: int | None, price: float, market: Market) -> str:
    """Vendors do not all count the same months, so a price that is one member's settles it."""
    chain = chain_of(first, market.levels)
    alike = [x for x in chain.values() if abs(price / (_level(x, market) or 1) - 1) < _SAME_PRICE]
    by_month = chain[max(x for x in chain if x <= (rank or 1))]
    return alike[0] if len(alike) == 1 else by_month


def _checked_series(
    name: str, contract: Contract, price: float, own: pd.DataFrame, market: Market, remarks: Remarks
) -> str:
    """A column that is called like the root may be a stock, as ES and CL are."""
    level, (low, high) = _level(name, market), contract.usual
    is_usual = any(low <= level * x <= high for x in (1, 100 if contract.quote == "cents" else 1))
    is_root = are_alike(future_named(name), contract) and not (
        chain_member(name) or contract_month(name)
    )
    if not is_root or name == contract.underlying:
        is_scaled = is_index_fund(name) or not (is_usual or contract.underlying == "")
        remarks.refuse(
            own,
            is_scaled and np.isnan(price),
            "is a contract on {listed}, but {underlying} stands at {level:,.6g}, which is not its "
            "price. Add the future's price, and it will move as {underlying} does",
            listed=contract.name,
            level=level,
        )
        return name
    gaps = [abs(np.log(abs(price / (level * x or 1)) or 1e-9)) for x in (1, 100, 0.01)]
    if is_usual and not min(gaps) > np.log(_SAME_SERIES):
        remarks.warn(
            own,
            np.isnan(price) and high < _SHARE_PRICES,
            f"{name} is taken to be the price of {contract.name}, and not a stock. To confirm, "
            "give the future's price",
        )
        return name
    index = cash_market(contract, market.levels)
    remarks.note(own, bool(index), f"moves with {index}, since the data's {name} is not its price")
    remarks.refuse(
        own,
        not index,
        "is a contract on {listed}, but the data's {underlying} stands at {level:,.6g}, and may be "
        "a stock. Add the future's prices as the column {underlying}=F",
        listed=contract.name,
        level=level,
    )
    return index or name


def _in_quoted_units(
    row: dict[Any, Any],
    contract: Contract,
    quoted: float,
    level: float,
    own: pd.DataFrame,
    remarks: Remarks,
) -> dict[str, Any]:
    """A multiplier is money for 1 of the price. Corn's 5,000 bushels are 50 for a cent."""
    price, given, (low, high) = (
        level if np.isnan(quoted) else quoted,
        row["multiplier"],
        contract.usual,
    )
    units = [x for x in (1, 0.01, 100, 1e4) if low * x <= price <= high * x]
    unit = units[0] if units and contract.quote in ("cents", "units") else 1
    listed, changes = contract.multiplier / unit, dict[str, Any]()
    if (
        abs(abs(price / (level or 1)) / 100 - 1) < 0.5
        or abs(abs(price / (level or 1)) * 100 - 1) < 0.5
    ):
        is_hundredfold = abs(price) > abs(level)
        changes["underlying_share"] = 100.0 if is_hundredfold else 0.01
    is_named = bool(row["contract"])
    if np.isnan(given) and (is_named or row["type"] == "option"):
        remarks.note(own, True, f"has the multiplier of {contract.name}, {listed:,.6g}")
        return changes | {"multiplier": listed}
    if given == contract.size != listed and units and (contract.quote != "units" or is_named):
        quote = "cents" if unit != 1 else contract.quote
        remarks.note(own, True, f"quoted in {quote}, so a point is worth {listed:,.6g}")
        return changes | {"multiplier": listed}
    is_confirmed = not np.isnan([row["stated_notional"], row["stated_value"]]).all()
    remarks.warn(
        own,
        is_named and not is_confirmed and abs(given / listed - 1) > 0.01,
        f"the multiplier {given:,.6g} is used, but that of {contract.name} is {listed:,.6g}",
    )
    return changes


def _follow_futures(terms: pd.DataFrame, follows: pd.Series, market: Market) -> None:
    """An option on a future of the portfolio has that one's series, price and multiplier."""
    futures = terms[terms["type"] == "future"].drop_duplicates("asset")
    futures = futures[futures["asset"].isin(terms["contract"][follows])]
    priced = PricedInstruments.of_sound_rows(futures, market, Remarks())
    prices = pd.Series(priced.prices, priced.names)
    named = terms["contract"][follows]
    theirs = futures.set_index("asset").loc[named].set_axis(named.index)
    for name in ("underlying", "underlying_share", "pair"):
        terms.loc[follows, name] = theirs[name]
    terms["multiplier"] = terms["multiplier"].fillna(theirs["multiplier"])
    is_own_price = np.isclose(named.map(prices), levels_of(theirs["underlying"], market))
    terms["underlying_price"] = terms["underlying_price"].fillna(named.map(prices)[~is_own_price])
    terms.loc[follows & (terms["currency"] == ""), "currency"] = theirs["currency"]


def _carry_spots(terms: pd.DataFrame, options: pd.Series, market: Market, remarks: Remarks) -> None:
    """Where the data have only its index or currency, a future's price is that spot carried."""
    for (name, symbol), rows in terms[options].groupby(["underlying", "contract"]):
        contract = future_named(str(symbol))
        if not contract or name not in (contract.underlying, cash_market(contract, market.levels)):
            continue
        last = last_trade_of(market.as_of, contract, str(symbol))
        futures = rows.assign(type="future", on_future=False, price=np.nan, multiplier=1.0)
        futures["expiry"] = str(max(last, market.as_of)) if last else rows["expiry"]
        priced = PricedInstruments.of_sound_rows(futures, market, trial := Remarks())
        terms.loc[rows.index.drop(list(trial.refused)), "underlying_price"] = priced.prices
        remarks.note(
            rows,
            True,
            f"the price of {symbol} is taken to be {name} carried to its expiry. To give the "
            "traded one, add an underlying_price",
        )


def _scale_underlyings(
    terms: pd.DataFrame, options: pd.Series, market: Market, remarks: Remarks
) -> None:
    """A strike may be in tenths of the data's index, or in pounds where the data have pence."""
    levels = levels_of(terms["underlying"], market)
    strikes = terms["strike"].mask(terms["strike_is_share"])
    shares = map_distinct(
        terms["contract"], lambda x: found.share if (found := index_option(x)) else 1.0, float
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
        remarks.note(terms, is_so, f"the strike and price are taken to be in {text}")


def with_deliverables(terms: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """Write an adjusted option as a plain one on the shares that it delivers.

    Its strike and its price are paid on the multiplier, whatever it delivers.
    """
    shares, given = terms["deliverable"], terms["multiplier"]
    is_explained = terms["underlying_price"].notna() | (given.notna() & (given != MULTIPLIER))
    remarks.refuse(
        terms,
        (shares == 0) & ~is_explained,
        "is an adjusted option. Give the shares that one contract delivers in a column "
        "`deliverable`",
    )
    remarks.refuse(
        terms,
        (shares > MULTIPLIER) & given.isna(),
        "delivers {deliverable:g} shares, but its strike may be paid on as many, or on 100. Give "
        "that number as its multiplier",
    )
    ratios = (given.fillna(MULTIPLIER) / shares).where(shares > 0, 1.0)
    remarks.note(
        terms, ratios != 1, "the strike and price are given for each share that it delivers"
    )
    return terms.assign(
        strike=terms["strike"] * ratios.where(~terms["strike_is_share"], 1.0),
        price=terms["price"] * ratios,
        multiplier=given.where(ratios == 1, shares),
        stated_delta=terms["stated_delta"].where(ratios == 1),
        deliverable=np.nan,
    )


def warn_of_shared_series(terms: pd.DataFrame, books: pd.Series, remarks: Remarks) -> None:
    """A spread between delivery months has next to no risk, if both move with one series."""
    futures = terms[terms["type"] == "future"]
    months = futures["expiry"].mask(futures["expiry"] == "", futures["contract"])
    keys = [books[futures.index], futures["underlying"]]
    signs = np.sign(futures["units"].fillna(futures["size"])).groupby(keys)
    is_spread = (months.groupby(keys).transform("nunique") > 1) & (
        signs.transform("min") * signs.transform("max") < 0
    )
    remarks.warn(
        futures,
        is_spread,
        "these delivery months move with one series, so the spread between them has no risk of "
        "its own. Add the prices of each month, as CL1, CL2 and so on or under its symbol",
    )
