"""Settle the series and the multiplier of a listed future, or of an option on one."""

from typing import Any

import numpy as np
import pandas as pd

from raysim.core.market_names import is_index_fund
from raysim.instruments.curves import traded_level
from raysim.instruments.listed.contracts import Contract
from raysim.instruments.listed.futures_series import are_alike, cash_market, future_named, rank_on
from raysim.instruments.remarks import Remarks
from raysim.marketdata.futures_names import chain_member, chain_of, contract_month
from raysim.scenarios.market import Market

_SAME_PRICE = 1e-4
_SAME_SERIES = 1.1  # a contract's price is within this factor of its own root's
_SHARE_PRICES = 1000  # a contract whose price is usually above this is never taken for a stock


def settle_as_listed(terms: pd.DataFrame, rows: Any, market: Market, remarks: Remarks) -> None:
    """Set, in place, the price series and multiplier of `rows` by the exchange's specifications."""
    for line, row in terms[rows].to_dict("index").items():
        for name, value in _as_listed(row, terms.loc[[line]], market, remarks).items():
            terms.at[line, name] = value


def _as_listed(
    row: dict[Any, Any], one_row: pd.DataFrame, market: Market, remarks: Remarks
) -> dict[str, Any]:
    """Return the terms of a future, or an option on one, that the exchange's specification sets.

    Those are its price series, its price units, and any missing multiplier or exercise style.
    """
    name, is_future = row["underlying"], row["type"] == "future"
    contract = future_named(row["contract"]) or (future_named(name) if row["on_future"] else None)
    price = row["price"] if is_future else row["underlying_price"]
    changes: dict[str, Any] = {}
    if (member := chain_member(name)) and member.rank == 1 and row["on_future"]:
        expiry = row["expiry"] if is_future else ""
        rank = rank_on(market.as_of, contract, row["contract"], expiry)
        changes["underlying"] = _member_of(name, rank, price, market)
        text = f"moves as {changes['underlying']}, the series nearest to its delivery month"
        remarks.note("futures-chain-member", one_row, changes["underlying"] != name, text)
    elif contract and name in market.levels:
        changes["underlying"] = _checked_series(name, contract, price, one_row, market, remarks)
    if contract:
        level = traded_level(changes.get("underlying", name), market)
        quoted = price if is_future or row["strike_is_share"] else row["strike"]
        changes |= _in_quoted_units(row, contract, quoted, level, one_row, remarks)
        if not is_future and not row["style"]:
            changes["style"] = contract.style
    return changes


def _member_of(first: str, rank: int | None, price: float, market: Market) -> str:
    """Return the generic series, such as CL2, that a futures contract moves with.

    That is the only series that matches its price, or else the series of its delivery month's
    `rank`. The price comes first, since vendors do not all count the same months.
    """
    chain = chain_of(first, market.levels)
    alike = [
        x for x in chain.values() if abs(price / (traded_level(x, market) or 1) - 1) < _SAME_PRICE
    ]
    by_month = chain[max(x for x in chain if x <= (rank or 1))]
    return alike[0] if len(alike) == 1 else by_month


def _checked_series(
    name: str,
    contract: Contract,
    price: float,
    one_row: pd.DataFrame,
    market: Market,
    remarks: Remarks,
) -> str:
    """Return the series that a listed future moves with, after checking that its level fits.

    A column that has the root's name may be a stock, as ES and CL are.
    """
    level, (low, high) = traded_level(name, market), contract.usual
    is_usual = any(low <= level * x <= high for x in (1, 100 if contract.quote == "cents" else 1))
    is_root = are_alike(future_named(name), contract) and not (
        chain_member(name) or contract_month(name)
    )
    if not is_root or name == contract.underlying:
        is_scaled = is_index_fund(name) or not (is_usual or contract.underlying == "")
        remarks.refuse(
            one_row,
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
            "ambiguous-futures-root",
            one_row,
            np.isnan(price) and high < _SHARE_PRICES,
            f"{name} is taken to be the price of {contract.name}, and not a stock. To confirm, "
            "give the future's price",
        )
        return name
    index = cash_market(contract, market.levels)
    remarks.note(
        "future-on-index",
        one_row,
        bool(index),
        f"moves with {index}, since the data's {name} is not its price",
    )
    remarks.refuse(
        one_row,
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
    one_row: pd.DataFrame,
    remarks: Remarks,
) -> dict[str, Any]:
    """Return the multiplier, and the factor on the data's prices, that suit a row's price units.

    A multiplier is the money for one point of the price. For corn's 5,000 bushels, it is 50 if the
    price is in cents.
    """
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
        remarks.note(
            "listed-multiplier",
            one_row,
            True,
            f"has the multiplier of {contract.name}, {listed:,.6g}",
        )
        return changes | {"multiplier": listed}
    if given == contract.size != listed and units and (contract.quote != "units" or is_named):
        quote = "cents" if unit != 1 else contract.quote
        remarks.note(
            "listed-multiplier",
            one_row,
            True,
            f"quoted in {quote}, so a point is worth {listed:,.6g}",
        )
        return changes | {"multiplier": listed}
    is_confirmed = not np.isnan([row["stated_notional"], row["stated_value"]]).all()
    remarks.warn(
        "multiplier-mismatch",
        one_row,
        is_named and not is_confirmed and abs(given / listed - 1) > 0.01,
        f"the multiplier {given:,.6g} is used, but that of {contract.name} is {listed:,.6g}",
    )
    return changes
