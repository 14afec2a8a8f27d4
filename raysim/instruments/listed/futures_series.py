"""Find the series of prices that a listed future moves with, by its root and its delivery month."""

from collections.abc import Collection
from datetime import date, timedelta
from functools import lru_cache

import pandas as pd

from raysim.core.market_names import same_index
from raysim.instruments.dates import is_tenor
from raysim.instruments.listed.contracts import Contract, future_contract
from raysim.marketdata.futures_names import MONTH_CODES, chain_member, chain_of, contract_month
from raysim.marketdata.history import PriceHistory

_NEAR_LAST_TRADE = timedelta(days=12)  # some brokers give the first notice or the delivery
_YEARS_LISTED = 15
_NEAREST_ENDS_WITHIN = timedelta(days=35)


def future_named(name: str) -> Contract | None:
    """Return the listed future that a symbol such as CLZ5, CL1, CL=F or CL stands for."""
    parts = contract_month(name) or chain_member(name)
    return future_contract(parts.root if parts else name.lstrip("/@"))


def are_alike(first: Contract | None, second: Contract | None) -> bool:
    """Return whether two contracts trade at one price, as a future and its micro do."""
    return bool(first and second and first.prices_of == second.prices_of)


def nearest_member(name: str, assets: Collection[str]) -> str:
    """Return the column of the front contract in the chain of a root or a symbol, or ""."""
    contract, parts = future_named(name), contract_month(name)
    root = parts.root if parts else name.lstrip("/@").upper()
    members = {
        column: member
        for column in assets
        if (member := chain_member(column))
        and (member.root == root or are_alike(contract, future_contract(member.root)))
    }
    return min(members, key=lambda x: (members[x].rank, members[x].root != root), default="")


def cash_market(contract: Contract | None, assets: Collection[str]) -> str:
    """Return the column of a future's cash index, or "".

    A volatility index cannot be held and carried, so it never stands in for its future.
    """
    if contract is None or contract.underlying in ("", "VIX"):
        return ""
    return same_index(contract.underlying, assets)


@lru_cache(maxsize=2**12)
def rank_on(as_of: date, contract: Contract | None, symbol: str, expiry: str) -> int | None:
    """Return a contract's place in its chain, from 1 for the front month, or None if unknown.

    The delivery month is that of the symbol, or else the one whose trading ends near the expiry.
    """
    if contract is None:
        return None
    listed = _last_trades(contract, as_of)
    if contract_month(symbol):
        last = last_trade_of(as_of, contract, symbol)
    elif expiry and not is_tenor(expiry):
        day = date.fromisoformat(expiry)
        last = min(listed, key=lambda x: abs(x - day))
        last = last if abs(last - day) <= _NEAR_LAST_TRADE else day
    else:
        return None
    return None if last is None else 1 + sum(x < last for x in listed)


def last_trade_of(as_of: date, contract: Contract, symbol: str) -> date | None:
    """Return the last trading day of the month that a symbol such as CLZ5 names, or None."""
    if not (month := contract_month(symbol)):
        return None
    years = range(as_of.year - 1, as_of.year + _YEARS_LISTED)
    years_so_written = (x for x in years if str(x).endswith(month.year_digits))
    ends = (contract.last_trade(x, month.month) for x in years_so_written)
    return next((x for x in ends if x >= as_of - _NEAR_LAST_TRADE), None)


def nearest_last_trade(contract: Contract, as_of: date) -> date:
    """Return the last trading day of the front month."""
    return next(x for x in _last_trades(contract, as_of) if x > as_of)


@lru_cache(maxsize=2**8)
def _last_trades(contract: Contract, as_of: date) -> list[date]:
    """Return the last trading days of the delivery months that still trade on the as-of date."""
    months = [MONTH_CODES.index(x) + 1 for x in contract.months]
    years = range(as_of.year - 1, as_of.year + _YEARS_LISTED)
    return [end for x in years for y in months if (end := contract.last_trade(x, y)) >= as_of]


def futures_columns(terms: pd.DataFrame, history: PriceHistory) -> list[str]:
    """Return the underlyings to model as futures prices: those marked so, and any gone negative.

    All of a future's generic series, such as CL1, CL2 and CL3, are included if some position in it
    may not be the front month.
    """
    levels, names = history.prices, history.series_names
    known = terms[terms["underlying"].isin(names) & (terms["fault"] == "")]
    named = levels[levels.columns.intersection(known["underlying"].unique())]
    negative = named.columns[(named.to_numpy() < 0).any(axis=0)]
    known = known[known["on_future"] | known["underlying"].isin(negative)]
    columns, as_of = list(known["underlying"].unique()), levels.index[-1].date()
    expiries = known["expiry"].where(known["type"] == "future", "")
    for name, symbol, expiry in set(
        zip(known["underlying"], known["contract"], expiries, strict=True)
    ):
        rank = rank_on(as_of, future_named(symbol) or future_named(name), symbol, expiry)
        is_far = not is_tenor(expiry) and expiry > str(as_of + _NEAREST_ENDS_WITHIN)
        if is_far if rank is None else rank > 1:
            columns += chain_of(name, names).values()
    return sorted(set(columns), key=names.index)
